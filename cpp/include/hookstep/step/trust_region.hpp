#pragma once

#include <algorithm>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/reports.hpp>
#include <hookstep/step/limits.hpp>
#include <hookstep/step/radius.hpp>
#include <variant>

namespace hookstep {

struct TrustRegionSettings {
  std::variant<FirstRadius, double> first_radius = FirstRadius::Cautious;  ///< A rule, or ‖D·s‖.
  StepLimits limits{};
};

/// A curve from the current point to the Newton point. `follow` finds where it leaves the region.
template <class P, class Model>
concept PathFor = requires(P path, Model& model, typename Model::Vector& step) {
  path.prepare(model, step);
  { path.follow(model, 1.0, step) } -> std::same_as<TrialReport>;
};

/// Steps along a path, as far as a radius that the rule adapts.
template <class Path, RadiusRule Rule>
class TrustRegion {
 public:
  TrustRegion() = default;
  constexpr explicit TrustRegion(const TrustRegionSettings& settings)
      : first_radius_(settings.first_radius), limits_(detail::validated(settings.limits)) {
    detail::require(
        !std::holds_alternative<double>(first_radius_) || std::get<double>(first_radius_) > 0,
        "first_radius must be positive");
  }

  [[nodiscard]] static bool honours_bounds() { return true; }
  void reset() { radius_ = 0; }

  template <class State, class Model>
    requires PathFor<Path, Model>
  void prepare(State& state, Model& model) {
    if (radius_ == 0) {
      const auto* rule = std::get_if<FirstRadius>(&first_radius_);
      radius_ = rule ? detail::first_radius(*rule, state, model, state.step)
                     : std::get<double>(first_radius_);
      radius_ = std::min(radius_, limits_.max_step);
    }
    path_.prepare(model, state.step);
    rule_.begin_iteration();
  }

  template <class State, class Model>
    requires PathFor<Path, Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    report_ = path_.follow(model, radius_, step);
    report_.radius_before = report_.kind == 'N' ? report_.length : radius_;
  }

  template <class State, QuadraticModel Model>
  Verdict judge(State& state, Model& model) {
    Verdict verdict = rule_.judge({.length = report_.length,
                                   .slope = state.slope,
                                   .decrease = state.decrease(),
                                   .predicted = predicted_decrease(model, state.step),
                                   .is_newton = report_.kind == 'N',
                                   .max_radius = limits_.max_step},
                                  radius_);
    if (verdict == Verdict::Retry && limits_.min_step > 0 &&
        detail::relative_size(model.scale(), state.step, state.trial.x) < limits_.min_step) {
      radius_ = report_.radius_before;
      verdict = Verdict::GiveUp;
    }
    report_.radius_after = radius_;
    return verdict;
  }

  [[nodiscard]] const TrialReport& report() const { return report_; }

 private:
  std::variant<FirstRadius, double> first_radius_ = FirstRadius::Cautious;
  StepLimits limits_;
  Path path_;
  Rule rule_;
  TrialReport report_;
  double radius_ = 0;
};

}  // namespace hookstep
