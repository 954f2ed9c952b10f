#pragma once

#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <limits>

namespace hookstep::detail {

/// The stopping tests of Dennis and Schnabel (1996, §7.2), as nleqslv applies them: fixed
/// thresholds on the largest residual and on the relative size of the step.
class ThresholdTest {
 public:
  /// A stale model that gives no step is rebuilt and tried even after `max_iterations`.
  ThresholdTest(double ftol, double xtol, double max_iterations)
      : ftol_(ftol), xtol_(xtol), max_iterations_(max_iterations) {}

  static Ending ending() { return Ending::LastPoint; }

  template <class State>
  Decision at_start(State& state) const {
    const auto count = static_cast<double>(state.current.residual.size());
    state.objective.replace_non_finite(
        std::sqrt(std::numeric_limits<typename State::Scalar>::max() / count));
    return is_root(state) ? Decision::stop(Status::ZeroResidual) : Decision::proceed();
  }

  template <class State, DirectionModel Model>
  static Decision at_model(State& /*state*/, Model& /*model*/) {
    return Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision after_search(State& state, Model& model, bool moved) const {
    if (is_root(state)) return Decision::stop(Status::ZeroResidual);
    if (!moved && !model.is_stale()) return Decision::stop(Status::Stalled);
    if (moved && relative_size(model.scale(), state.step, state.current.x) <= xtol_) {
      return Decision::stop(Status::SmallStep);
    }
    const bool spent = moved && static_cast<double>(state.iterations) >= max_iterations_;
    return spent ? Decision::stop(Status::MaxIterations) : Decision::proceed();
  }

  template <class State, DirectionModel Model>
  static Decision at_stall(State& /*state*/, Model& /*model*/) {
    return Decision::stop(Status::Stalled);
  }

 private:
  template <class State>
  [[nodiscard]] bool is_root(const State& state) const {
    return state.current.residual.template lpNorm<Eigen::Infinity>() <= ftol_;
  }

  double ftol_;
  double xtol_;
  double max_iterations_;
};

}  // namespace hookstep::detail
