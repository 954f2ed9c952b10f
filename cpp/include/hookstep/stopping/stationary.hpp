#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/state.hpp>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/stopping/probe.hpp>
#include <optional>

namespace hookstep::detail {

/// The stopping test of least squares: success means that the residual is zero or the point is
/// stationary.
///
/// Its measure is the decrease that a full Gauss-Newton step promises, which depends neither on
/// units nor on how short the actual steps have become. Where that measure fails (a singular
/// Jacobian at the minimum, a column of zeros, a noisy function) the cost itself is probed.
template <SpaceLike Space>
class StationaryTest {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  static Ending ending() { return Ending::BestPointAndJacobian; }

  template <class State>
  Decision at_start(State& state) {
    return at_start(state, state.options.tolerances);
  }

  template <class State>
  Decision at_start(State& state, const Tolerances& tolerances) {
    tolerances_ = tolerances;
    const Index n = state.current.x.size();
    direction_.resize(n);
    bounds_.resize(state.current.residual.size());
    prober_.resize(n, state.current.residual.size());
    snap_.reset();
    last_promise_ = last_decrease_ = kInfinity;
    jumps_ = idle_iterations_ = 0;
    state.step.setZero();
    return Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision at_model(State& state, Model& model) {
    const auto& linear = state.objective.linearization();
    const double cost = state.current.cost;
    state.resolution = 2 * kEpsilon * std::sqrt(2 * cost) * linear.level;
    state.trust_model = false;
    const bool linearized = state.objective.is_linearized_at(state.current);
    if (state.current.residual.isZero(0)) return Decision::stop(Status::ZeroResidual);
    if (linearized && residual_is_zero(state)) return at_zero(state);
    if (snap_.attempt(state)) return Decision::jump();

    const double promised = -0.5 * model.gradient().dot(model.newton_step());
    if (!state.objective.has_gradient()) {
      // Without a gradient nothing can be called stationary.
      const bool idle =
          idle_iterations_ >= kMaxIdle || (is_rounding(state) && !(promised < 0.5 * last_promise_));
      last_promise_ = promised;
      return idle ? at_stall(state, model) : Decision::proceed();
    }
    if (!linearized) {
      // A secant model's word on convergence is worth only a fresh Jacobian.
      const bool claim =
          convergence(state, model.newton_step(), promised) || promised <= kRefineBelow * cost;
      last_promise_ = promised;
      return claim || idle_iterations_ >= kMaxIdle ? Decision::rebuild() : Decision::proceed();
    }
    if (promised <= kRefineBelow * cost) state.objective.refine();
    double promise = promised;
    std::optional<Status> status = convergence(state, model.newton_step(), promise);
    if (status && !model.is_exact()) {
      promise = std::max(promise, cgls_.solve(linear, state.current.residual, direction_));
      status = convergence(state, direction_, promise);
    }
    state.trust_model = promise <= state.resolution;
    last_promise_ = promised;
    if (!status) return idle_iterations_ < kMaxIdle ? Decision::proceed() : at_stall(state, model);
    if (status == Status::Stationary && !is_rounding(state)) {
      if (state.objective.discard_coarse_jacobian()) return rebuild();
    }
    return confirm(state, model, *status, significance(state, state.resolution));
  }

  template <class State, DirectionModel Model>
  Decision after_search(State& state, Model& /*model*/, bool moved) {
    if (!moved) return Decision::proceed();
    last_decrease_ = state.trial.cost - state.current.cost;
    const bool idle = last_decrease_ <= significance(state, state.resolution);
    idle_iterations_ = idle && !state.trust_model ? idle_iterations_ + 1 : 0;
    return Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision at_stall(State& state, Model& model) {
    if (is_rounding(state)) return at_zero(state);
    if (!state.objective.has_gradient()) return Decision::stop(Status::Stalled);
    if (state.objective.discard_coarse_jacobian()) return rebuild();
    if (!state.objective.linearize(state.current)) return Decision::stop(Status::NonFiniteJacobian);
    const auto& linear = state.objective.linearization();
    double promise = 0;
    if (model.is_exact()) {
      direction_ = model.newton_step();
      promise = -0.5 * state.current.gradient.dot(direction_);
    } else {
      promise = cgls_.solve(linear, state.current.residual, direction_);
    }
    double significant = significance(state, state.resolution);
    if (promise <= significant) return confirm(state, model, Status::Stationary, significant);

    const auto& noise = prober_.measure_noise(state);
    const auto& residual = state.current.residual;
    if (residual.norm() <= 4 * noise.norm()) return Decision::stop(Status::ZeroResidual);
    significant = significance(state, std::max(state.resolution, scaled_norm(noise, residual)));
    if (promise > significant) {
      if (prober_.explore(state, direction_, significant, 1) == Profile::Lower) return jump();
    }
    return confirm(state, model, Status::Stationary, significant);
  }

  Prober<Space>& prober() { return prober_; }

 private:
  static constexpr double kEpsilon = Space::kEpsilon;
  /// Below this share of the cost, the error of forward differences begins to matter.
  static constexpr double kRefineBelow = 1e-5;
  static constexpr int kMaxIdle = 10;
  static constexpr int kMaxJumps = 5;
  static constexpr int kMaxProbedUnknowns = 50;

  Decision rebuild() {
    last_promise_ = kInfinity;
    idle_iterations_ = 0;
    return Decision::rebuild();
  }

  Decision jump() {
    rebuild();
    return ++jumps_ <= kMaxJumps ? Decision::jump() : Decision::stop(Status::Stalled);
  }

  /// The smallest change of the cost that counts against stationarity.
  template <class State>
  static double significance(const State& state, double resolution) {
    return std::max(16 * resolution, std::pow(kEpsilon, 0.75) * state.current.cost);
  }

  /// Whether the residual as a whole is no larger than its rounding error.
  template <class State>
  static bool is_rounding(const State& state) {
    return state.current.residual.norm() <= 16 * kEpsilon * state.objective.linearization().level &&
           state.objective.linearization().level > 0;
  }

  /// Differences across a jump make any residual look like rounding, so the function has a say.
  template <class State>
  Decision at_zero(State& state) {
    const bool zero =
        state.objective.linearization().accuracy <= kEpsilon ||
        state.current.residual.norm() <= 100 * kEpsilon * prober_.measure_terms(state).norm();
    return Decision::stop(zero ? Status::ZeroResidual : Status::Stalled);
  }

  /// Whether each residual, too, is within the rounding error of its own terms.
  template <class State>
  bool residual_is_zero(const State& state) {
    if (!is_rounding(state)) return false;
    multiply_absolute(state.objective.linearization().jacobian, state.extent, bounds_);
    return (state.current.residual.array().abs() <= Scalar(16 * kEpsilon) * bounds_.array()).all();
  }

  template <class State>
  std::optional<Status> convergence(const State& state, const Vector& step, double promise) const {
    const auto& [ftol, xtol, gtol] = tolerances_;
    const auto& point = state.current;
    if (gtol && state.objective.is_linearized_at(point) &&
        point.gradient.template lpNorm<Eigen::Infinity>() <= *gtol)
      return Status::GradientTolerance;
    if (ftol && std::max(promise, last_decrease_) <= *ftol * point.cost)
      return Status::CostTolerance;
    if (xtol && step.norm() <= *xtol * (*xtol + point.x.norm())) return Status::StepTolerance;
    if (promise > state.resolution) return {};
    // The cost can no longer tell points apart, but the step still can while it keeps shrinking.
    const double digits = std::is_same_v<Scalar, float> ? 1e-5 : 1e-9;
    const bool settled = (step.array().abs() <= Scalar(digits) * point.x.array().abs()).all();
    if (settled && promise <= digits * point.cost) return Status::Stationary;
    if (promise <= square(100 * kEpsilon) * point.cost || promise >= 0.8 * last_promise_)
      return Status::Stationary;
    return {};
  }

  /// Checks what the Gauss-Newton step cannot vouch for: unknowns whose column is zero or whose
  /// gradient is not small, and directions that the Jacobian does not see.
  template <class State, class Model>
  Decision confirm(State& state, Model& model, Status status, double significant) {
    if (is_rounding(state)) return at_zero(state);
    const auto& linear = state.objective.linearization();
    const Index n = direction_.size();
    Index idle = 0;
    int probed = 0;
    std::optional<Status> failure;
    for (Index j = 0; j < n; ++j) {
      const double norm = linear.column_norms[j];
      const bool sloped = status == Status::Stationary &&
                          square(state.current.gradient[j]) > 2 * significant * square(norm);
      if (norm > 0 && !sloped) continue;
      if (++probed > kMaxProbedUnknowns) {
        if (sloped) return Decision::stop(Status::Stalled);
        ++idle;
        continue;
      }
      direction_.setZero();
      direction_[j] = 1;
      const Profile profile = prober_.explore(state, direction_, significant, 3);
      if (profile == Profile::Lower) return jump();
      if (profile == Profile::Flat) failure = Status::Plateau;
      if (profile == Profile::Kink) failure = Status::Stalled;
      if (profile == Profile::Idle) ++idle;
    }
    if (idle == n) failure = Status::Plateau;
    if (failure) return Decision::stop(*failure);
    if (status == Status::Stationary && model.is_rank_deficient() &&
        cgls_.find_null_direction(linear, direction_) &&
        prober_.explore(state, direction_, significant, 0.5) == Profile::Lower) {
      return jump();
    }
    return Decision::stop(status);
  }

  Tolerances tolerances_;
  Cgls<Space> cgls_;
  Prober<Space> prober_;
  ZeroSnap snap_;
  Vector direction_ = blank<Vector>();
  typename Space::Residual bounds_ = blank<typename Space::Residual>();
  double last_promise_ = kInfinity;
  double last_decrease_ = kInfinity;
  int jumps_ = 0;
  int idle_iterations_ = 0;
};

}  // namespace hookstep::detail
