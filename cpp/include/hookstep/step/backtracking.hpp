#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/reports.hpp>
#include <hookstep/step/limits.hpp>

// Searches that shorten the model's Newton step until the cost falls enough (Dennis and Schnabel
// 1996, §6.3), and the step that does not search at all.

namespace hookstep {

/// A rejected trial: the cost rose by `change` at `length` times the Newton step.
struct LineSample {
  double length = 0;
  double change = 0;
};

/// Gives the next length from the initial slope and the last two samples. Before the second
/// rejection, `earlier.length` is zero.
template <class R>
concept Reduction = requires(const R rule, const LineSample& sample) {
  { rule.next(-1.0, sample, sample) } -> std::same_as<double>;
};

/// A fixed factor.
struct Geometric {
  double factor = 0.5;

  [[nodiscard]] double next(double /*slope*/, const LineSample& last,
                            const LineSample& /*earlier*/) const {
    detail::require(factor > 0 && factor < 1, "factor must lie between 0 and 1");
    return factor * last.length;
  }
};

/// The minimizer of the parabola through the last sample, but at least a tenth of its length.
struct Quadratic {
  static double next(double slope, const LineSample& last, const LineSample& /*earlier*/) {
    const double descent = -slope * last.length;
    return last.length * std::max(0.1, 0.5 * descent / (last.change + descent));
  }
};

/// The minimizer of the cubic through the last two samples, between a tenth and a half of the last.
struct Cubic {
  /// The cubic through a rise of more than √(largest double) would overflow. Such a trial says
  /// nothing of the line, so as in nleqslv the search goes on whatever `min_step` is.
  static bool ignores(const LineSample& sample) { return sample.change > 0x1p512; }

  static double next(double slope, const LineSample& last, const LineSample& earlier) {
    if (earlier.length == 0 || std::isinf(earlier.change))
      return Quadratic::next(slope, last, earlier);
    const auto excess = [&](const LineSample& at) {
      return (at.change - slope * at.length) / detail::square(at.length);
    };
    const double a = (excess(last) - excess(earlier)) / (last.length - earlier.length);
    const double b = excess(last) - a * last.length;
    const double root = std::sqrt(b * b - 3 * a * slope);
    const double minimizer = b > 0 ? -slope / (b + root) : (root - b) / (3 * a);
    return minimizer > 0.1 * last.length ? std::min(minimizer, 0.5 * last.length)
                                         : 0.1 * last.length;
  }
};

namespace detail {

/// The share of the Newton step that the limits allow.
template <class State, DirectionModel Model>
double allowed_share(const State& state, Model& model, const StepLimits& limits) {
  const double size = safe_norm(state.current.x.size(),
                                [&](Index j) { return step_allowance(state.current.x[j]); });
  return std::min({1.0, limits.max_step / scaled_norm(model.scale(), model.newton_step()),
                   limits.max_ratio * size / safe_norm(model.newton_step())});
}

}  // namespace detail

template <Reduction Rule>
class Backtracking {
 public:
  Backtracking() = default;
  constexpr explicit Backtracking(const StepLimits& limits, Rule rule = {},
                                  double sufficient_decrease = detail::kSufficientDecrease)
      : limits_(detail::validated(limits)), rule_(rule), sufficient_decrease_(sufficient_decrease) {
    detail::require(sufficient_decrease > 0 && sufficient_decrease < 0.5,
                    "sufficient_decrease must lie between 0 and 0.5");
  }

  [[nodiscard]] static bool honours_bounds() { return true; }
  static void reset() {}

  template <class State, DirectionModel Model>
  void prepare(State& state, Model& model) {
    length_ = detail::allowed_share(state, model, limits_);
    earlier_ = {};
  }

  template <class State, DirectionModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) const {
    step = static_cast<typename State::Scalar>(length_) * model.newton_step();
  }

  template <class State, DirectionModel Model>
  Verdict judge(State& state, Model& model) {
    const double required = -sufficient_decrease_ * state.slope;
    const LineSample sample{.length = length_, .change = -state.decrease()};
    report_ = {.weight = length_, .target = state.current.cost - required};
    if (sample.change < 0 && -sample.change >= required) return Verdict::Accept;
    length_ = rule_.next(state.slope / length_, sample, earlier_);
    earlier_ = sample;
    if constexpr (std::same_as<Rule, Cubic>) {
      if (Cubic::ignores(sample)) return Verdict::Retry;
    }
    const bool too_short =
        limits_.min_step > 0 &&
        length_ * detail::relative_size(model.scale(), model.newton_step(), state.current.x) <
            limits_.min_step;
    return too_short ? Verdict::GiveUp : Verdict::Retry;
  }

  [[nodiscard]] const TrialReport& report() const { return report_; }

 private:
  StepLimits limits_;
  Rule rule_;
  double sufficient_decrease_ = detail::kSufficientDecrease;
  double length_ = 1;
  LineSample earlier_;
  TrialReport report_;
};

/// The Newton step whether or not the cost falls, cut to `max_step`. It is shortened further only
/// to get out of where the function is not finite.
class FullStep {
 public:
  FullStep() = default;
  constexpr explicit FullStep(const StepLimits& limits) : limits_(detail::validated(limits)) {
    detail::require(limits.min_step == 0, "a full step has no min_step");
  }

  static void reset() {}

  template <class State, DirectionModel Model>
  void prepare(State& state, Model& model) {
    length_ = detail::allowed_share(state, model, limits_);
  }

  template <class State, DirectionModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    report_ = {.weight = length_};
    step = static_cast<typename State::Scalar>(length_) * model.newton_step();
  }

  template <class State, DirectionModel Model>
  Verdict judge(const State& state, Model& /*model*/) {
    length_ /= 2;
    return state.trial.residual.allFinite() ? Verdict::Accept : Verdict::Retry;
  }

  [[nodiscard]] const TrialReport& report() const { return report_; }

 private:
  StepLimits limits_;
  double length_ = 1;
  TrialReport report_;
};

}  // namespace hookstep
