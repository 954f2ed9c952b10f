#pragma once

#include <algorithm>
#include <hookstep/core/concepts.hpp>
#include <utility>

namespace hookstep {

/// GALAHAD's tests, on ‖r‖ and on γ = ‖g‖ / ‖r‖. The relative ones refer to the start.
struct NormThresholds {
  double residual_absolute = 1e-6;
  double residual_relative = 0;
  double gradient_absolute = 1e-6;
  double gradient_relative = 0;
  double step = 0;  ///< On maxᵢ |sᵢ| / max(|xᵢ|, 1); it ends the solve as a failure.
};

namespace detail {

class NormTest {
 public:
  /// With `must_halve`, γ has to fall to half of its first value, whatever the thresholds.
  explicit NormTest(const NormThresholds& thresholds, bool must_halve = false)
      : thresholds_(thresholds), must_halve_(must_halve) {}

  static Ending ending() { return Ending::BestPointAndJacobian; }
  static Decision at_stall(auto& /*state*/, auto& /*model*/) {
    return Decision::stop(Status::SmallStep);
  }

  Decision at_start(auto& /*state*/) {
    first_ = true;
    return Decision::proceed();
  }

  template <class State>
  Decision at_model(State& state, auto& model) {
    const double residual = state.current.residual.norm();
    const double gamma = residual > 0 ? model.gradient().norm() / residual : 0;
    if (std::exchange(first_, false)) {
      residual_limit_ =
          std::max(thresholds_.residual_absolute, thresholds_.residual_relative * residual);
      gamma_limit_ = std::max(thresholds_.gradient_absolute, thresholds_.gradient_relative * gamma);
      if (must_halve_) gamma_limit_ = std::min(gamma_limit_, gamma / 2);
    }
    // A decrease below the cost's rounding error is taken on the model's word.
    state.resolution =
        static_cast<double>(state.step.size()) * state.epsilon() * state.current.cost;
    state.trust_model = true;
    if (residual <= std::max(residual_limit_, state.epsilon()))
      return Decision::stop(Status::ZeroResidual);
    if (gamma <= std::max(gamma_limit_, state.epsilon()))
      return Decision::stop(Status::GradientTolerance);
    return short_step_ ? Decision::stop(Status::SmallStep) : Decision::proceed();
  }

  template <class State>
  Decision after_search(State& state, auto& /*model*/, bool moved) {
    const auto sizes = state.current.x.array().abs().max(typename State::Scalar(1));
    short_step_ = moved && (state.step.array().abs() / sizes).maxCoeff() <= thresholds_.step;
    return Decision::proceed();
  }

 private:
  NormThresholds thresholds_;
  bool must_halve_;
  double residual_limit_ = 0;
  double gamma_limit_ = 0;
  bool first_ = true;
  bool short_step_ = false;
};

}  // namespace detail
}  // namespace hookstep
