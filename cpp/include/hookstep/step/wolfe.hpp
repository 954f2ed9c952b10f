#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/step/limits.hpp>

namespace hookstep {

/// A search along the model's Newton step for a length that meets the strong Wolfe conditions:
/// it brackets one, then zooms in (Nocedal and Wright 2006, algorithms 3.5 and 3.6).
class StrongWolfe {
 public:
  struct Settings {
    double sufficient_decrease = detail::kSufficientDecrease;
    double curvature = 0.9;  ///< The slope must shrink to this share of its size at the start.
  };

  StrongWolfe() = default;
  explicit StrongWolfe(const Settings& settings) : settings_(settings) {
    detail::require(settings.sufficient_decrease > 0 &&
                        settings.sufficient_decrease < settings.curvature && settings.curvature < 1,
                    "a Wolfe search needs 0 < sufficient_decrease < curvature < 1");
  }

  void reset() { first_ = true; }

  template <class State, DirectionModel Model>
  void prepare(State& state, Model& model) {
    initial_slope_ = detail::dot<typename Model::Vector>(model.gradient(), model.newton_step());
    low_ = {.length = 0, .change = 0, .slope = initial_slope_};
    high_ = {.length = detail::kInfinity, .change = 0, .slope = 0};
    length_ = 1;
    trials_ = 0;
    if (first_) {
      const double size = detail::scaled_norm(model.scale(), state.current.x);
      const double full = detail::scaled_norm(model.scale(), model.newton_step());
      const double unit = detail::scaled_norm(model.scale(), state.typical_size());
      // As `first_radius`: near the origin the unknowns' size means nothing.
      length_ = std::clamp(std::max(size, std::min(1e-3 * full, unit)) / full,
                           50 * State::Space::kEpsilon, 1.0);
      if (size == 0) length_ = std::clamp(10 * unit / full, length_, 1.0);
    }
    first_ = false;
  }

  template <class State, DirectionModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    step = static_cast<typename State::Scalar>(length_) * model.newton_step();
  }

  template <class State, DirectionModel Model>
  Verdict judge(State& state, Model& /*model*/) {
    Sample sample{.length = length_, .change = -state.decrease(), .slope = detail::kNaN};
    if (sample.change <= settings_.sufficient_decrease * state.slope &&
        sample.change < low_.change) {
      sample.slope = state.slope_at_trial() / length_;
    }
    ++trials_;
    if (std::isnan(sample.slope)) {
      high_ = sample;
      length_ = zoom();
      return low_.length > 0 && trials_ >= kMaxTrials ? Verdict::AcceptKept : Verdict::Retry;
    }
    if (std::abs(sample.slope) <= -settings_.curvature * initial_slope_ || trials_ >= kMaxTrials) {
      return Verdict::Accept;
    }
    if (sample.slope * (high_.length - low_.length) > 0) high_ = low_;
    low_ = sample;
    length_ = std::isinf(high_.length) ? kExpansion * length_ : zoom();
    return Verdict::KeepAndRetry;
  }

 private:
  struct Sample {
    double length, change, slope;
  };
  static constexpr double kExpansion = 4;
  /// After this many, sufficient decrease alone has to do.
  static constexpr int kMaxTrials = 20;

  /// The minimizer of the quadratic through the bracket's ends, kept away from both.
  [[nodiscard]] double zoom() const {
    const double width = high_.length - low_.length;
    const double descent = -low_.slope * width;
    const double share = 0.5 * descent / (high_.change - low_.change + descent);
    return low_.length + width * (share > 0 ? std::clamp(share, 0.1, 0.9) : 0.25);
  }

  Settings settings_;
  Sample low_{};   ///< The lowest sample with sufficient decrease.
  Sample high_{};  ///< The bracket's other end.
  double length_ = 1;
  double initial_slope_ = 0;
  int trials_ = 0;
  bool first_ = true;
};

}  // namespace hookstep
