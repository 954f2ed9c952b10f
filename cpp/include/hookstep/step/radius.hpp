#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/concepts.hpp>
#include <hookstep/step/limits.hpp>

// How a trust region begins, and the rules by which it grows and shrinks.

namespace hookstep {

enum class FirstRadius : std::uint8_t {
  Cautious,  ///< A tenth of the unknowns' own size.
  Cauchy,    ///< The length of the Cauchy step.
  Newton,    ///< The length of the Newton step.
  Bounded,   ///< The same, but at most 2.7 times the unknowns' own size.
};

/// What a radius rule is told of a trial.
struct RadiusTrial {
  double length;  ///< ‖D·s‖.
  double slope;   ///< gᵀs.
  double decrease;
  double predicted;
  bool is_newton;
  double max_radius;

  [[nodiscard]] bool sufficient() const {
    return decrease > 0 && decrease >= -detail::kSufficientDecrease * slope;
  }
};

template <class R>
concept RadiusRule = requires(R rule, const RadiusTrial& trial, double& radius) {
  rule.begin_iteration();
  { rule.judge(trial, radius) } -> std::same_as<Verdict>;
};

namespace detail {

/// Writes −D⁻²g.
template <DirectionModel Model>
void steepest_descent(Model& model, typename Model::Vector& step) {
  divide_by_squares(model.gradient(), model.scale(), step);
  step *= -1;
}

/// Writes the Cauchy step, the model's minimizer along −D⁻²g, and returns its length.
template <QuadraticModel Model>
double cauchy_step(Model& model, typename Model::Vector& step) {
  const auto& d = model.scale();
  steepest_descent(model, step);
  const double slope = scaled_norm(d, step);
  if (slope == 0) return 0;
  set_entries(step, d.size(), [&](Index j) { return step[j] / slope; });
  const double curvature = model.curvature(step);
  const double length = curvature > 0 ? slope / curvature : scaled_norm(d, model.newton_step());
  step *= static_cast<typename Model::Vector::Scalar>(length);
  return length;
}

/// A long first step can carry an unknown to where it has no effect, and no later step brings it
/// back. From 100 unknowns each iteration is dear, though, and the full step is tried first.
///
/// Where ‖D·x‖ is tiny, x may be small by chance. The radius then grows until the cost can tell.
template <class State, QuadraticModel Model>
double first_radius(FirstRadius rule, State& state, Model& model, typename Model::Vector& work) {
  const auto& x = state.current.x;
  const double newton = scaled_norm(model.scale(), model.newton_step());
  if (rule == FirstRadius::Newton) return newton;
  const double cauchy = cauchy_step(model, work);
  if (rule == FirstRadius::Cauchy) return cauchy;
  const double size = scaled_norm(model.scale(), x);
  const double unit = scaled_norm(model.scale(), state.typical_size());
  double radius = std::max(0.1 * size, std::min(1e-3 * cauchy, unit));
  // In the unknowns' sizes. A whole multiple would carry an angle of π to where it looks the same.
  constexpr double kBoundedReach = 2.7;
  constexpr double kReachFromZero = 9.7;  // Farther, since those sizes are then only a guess.
  if (rule == FirstRadius::Bounded) radius = std::min(newton, kBoundedReach * unit);
  if (size == 0) radius = std::min(newton, kReachFromZero * unit);
  if (x.size() >= 100) radius = std::min(newton, 100 * unit);
  const double resolved = 1e3 * state.epsilon();
  for (; radius > 0 && radius < resolved * cauchy && std::isfinite(cauchy); radius *= 1e3) {
    state.objective.plus(state.current, static_cast<typename State::Scalar>(radius / cauchy) * work,
                         state.trial);
    state.evaluate_trial();
    if (std::abs(state.trial.cost - state.current.cost) > resolved * state.current.cost) break;
  }
  return radius;
}

/// The radius that a step of this length has earned, where `ratio` is its actual decrease over the
/// predicted one. The model's error grows with the length, so a small error allows a large rise.
inline double earned_radius(double radius, double length, double ratio) {
  if (ratio < 0.25) return 0.5 * length;
  if (ratio < 0.75) return length;
  return std::max(radius, length * std::clamp(0.1 / std::abs(1 - ratio), 2.0, 10.0));
}

}  // namespace detail

/// The radius follows the ratio of the actual to the predicted decrease.
struct RatioRule {
  static void begin_iteration() {}

  static Verdict judge(const RadiusTrial& trial, double& radius) {
    if (!trial.sufficient()) {
      radius = 0.25 * trial.length;
      return Verdict::Retry;
    }
    radius = std::min(detail::earned_radius(radius, trial.length, trial.decrease / trial.predicted),
                      trial.max_radius);
    return Verdict::Accept;
  }
};

/// Dennis and Schnabel's rule (1996, §6.4.3). Where the model predicts very well it tries twice
/// the radius at once, which can save a Jacobian.
class DoublingRule {
 public:
  void begin_iteration() {
    kept_decrease_ = 0;
    shrunk_ = false;
  }

  Verdict judge(const RadiusTrial& trial, double& radius) {
    if (trial.is_newton) radius = trial.length;
    if (kept_decrease_ > 0 && !(trial.sufficient() && trial.decrease > kept_decrease_)) {
      radius /= 2;
      return Verdict::AcceptKept;
    }
    if (!trial.sufficient()) {
      const double minimizer = 0.5 * trial.slope * trial.length / (trial.decrease + trial.slope);
      radius = minimizer > 0.1 * radius ? std::min(minimizer, 0.5 * radius) : 0.1 * radius;
      shrunk_ = true;
      return Verdict::Retry;
    }
    const bool accurate = std::abs(trial.predicted - trial.decrease) <= 0.1 * trial.decrease;
    if (accurate && !shrunk_ && !trial.is_newton && radius <= 0.99 * trial.max_radius) {
      kept_decrease_ = trial.decrease;
      radius = std::min(2 * radius, trial.max_radius);
      return Verdict::KeepAndRetry;
    }
    if (trial.decrease <= 0.1 * trial.predicted) {
      radius /= 2;
    } else if (trial.decrease >= 0.75 * trial.predicted) {
      radius = std::min(2 * radius, trial.max_radius);
    }
    return Verdict::Accept;
  }

 private:
  double kept_decrease_ = 0;
  bool shrunk_ = false;
};

}  // namespace hookstep
