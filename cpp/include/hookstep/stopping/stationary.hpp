#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/state.hpp>
#include <hookstep/stopping/inspection.hpp>
#include <hookstep/stopping/rounding.hpp>
#include <hookstep/stopping/runaway.hpp>
#include <hookstep/stopping/stagnation.hpp>
#include <optional>
#include <utility>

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
    return at_start(state, state.options.tolerances, true);
  }

  /// See `RoundingTest::reset`.
  template <class State>
  Decision at_start(State& state, const Tolerances& tolerances, bool by_rows) {
    tolerances_ = tolerances;
    if (tolerances.gtol)
      tolerances_.gtol = *tolerances.gtol * state.objective.scale() * state.objective.scale();
    const Index n = state.current.x.size();
    const Index m = state.current.residual.size();
    direction_.resize(n);

    cgls_.resize(n, m);
    inspection_.resize(n, m);
    rounding_.reset(n, m, by_rows);
    rebuild();
    last_decrease_ = kInfinity;
    last_accuracy_ = 0;
    if (state.current.id == state.start.id) runaway_.reset();
    jumps_ = 0;
    state.step.setZero();
    return Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision at_model(State& state, Model& model) {
    auto& objective = state.objective;
    const double cost = state.current.cost;
    state.resolution = 2 * state.epsilon() * std::sqrt(2 * cost) * objective.linearization().level;
    state.trust_model = false;
    const bool linearized = objective.is_linearized_at(state.current);
    if (linearized) runaway_.follow(state);
    rounding_.follow(state);
    if (state.current.residual.isZero(0)) return at_zero(state, model);
    if (linearized && rounding_.holds_for_each(state)) {
      const Decision decision = at_zero(state, model);
      return decision.stops_with(Status::Stalled) && objective.discard_coarse_jacobian() ? rebuild()
                                                                                         : decision;
    }
    if (witness().snap(state, zero_precision(state.epsilon()))) return Decision::jump();

    const double promised = -0.5 * model.gradient().dot(measuring_step(model));
    if (!objective.has_gradient()) {
      // Without a gradient nothing can be called stationary.
      const bool converging = promised < 0.5 * std::exchange(last_promise_, promised);
      return idle_iterations_ >= kMaxIdle || (is_rounding(state) && !converging)
                 ? at_stall(state, model)
                 : Decision::proceed();
    }
    if (!linearized) {
      // A secant model's word on convergence is worth only a fresh Jacobian.
      const bool claim =
          convergence(state, measuring_step(model), promised) || promised <= kRefineBelow * cost;
      last_promise_ = promised;
      return claim || idle_iterations_ >= kMaxIdle ? Decision::rebuild() : Decision::proceed();
    }
    // The error of forward differences can pass for rank, and a step along it goes anywhere.
    if (model.is_nearly_singular() && objective.discard_coarse_jacobian()) return rebuild();
    if (promised <= kRefineBelow * cost) objective.refine();
    // What a coarser Jacobian promised is no measure of progress.
    const double accuracy = objective.linearization().accuracy;
    if (accuracy < 0.1 * std::exchange(last_accuracy_, accuracy)) last_promise_ = kInfinity;

    double promise = promised;
    std::optional<Status> status = convergence(state, measuring_step(model), promise);
    if (status && !model.is_exact()) {
      promise = std::max(
          promise, cgls_.solve(objective.linearization(), state.current.residual, direction_));
      status = convergence(state, direction_, promise);
    }
    state.trust_model = promise <= state.resolution;
    last_promise_ = promised;
    if (!status) {
      const bool slow_cost = cost_stagnation_(cost, state.iterations);
      const bool slow = promise_stagnation_(promised, state.iterations) && slow_cost;
      return idle_iterations_ >= kMaxIdle || slow ? at_stall(state, model, !slow)
                                                  : Decision::proceed();
    }
    if (status == Status::Stationary && !is_rounding(state) && objective.discard_coarse_jacobian())
      return rebuild();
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

  /// Unless it `may_resume`, a point that is no solution ends the stage even if a lower one is
  /// found.
  template <class State, DirectionModel Model>
  Decision at_stall(State& state, Model& model, bool may_resume = true) {
    auto& objective = state.objective;
    if (is_rounding(state)) {
      const Decision decision = at_zero(state, model);
      if (!decision.stops_with(Status::Stalled)) return decision;
    }
    if (!objective.has_gradient()) return Decision::stop(Status::Stalled);
    if (!may_resume) jumps_ = kMaxJumps;
    if (objective.discard_coarse_jacobian()) return rebuild();
    if (!objective.linearize(state.current)) return Decision::stop(Status::NonFiniteJacobian);
    double promise = 0;
    if (model.is_exact()) {
      direction_ = measuring_step(model);
      promise = -0.5 * state.current.gradient.dot(direction_);
    } else {
      promise = cgls_.solve(objective.linearization(), state.current.residual, direction_);
    }
    double significant = significance(state, state.resolution);
    if (promise <= significant) return confirm(state, model, Status::Stationary, significant);

    const auto& noise = prober().measure_noise(state);
    const auto& residual = state.current.residual;
    if (residual.norm() <= 4 * noise.norm() && witness().stands_out(state) &&
        (state.current.cost <= 1e-4 * state.start.cost ||
         (residual.array().abs() <= 100 * noise.array()).all()))
      return Decision::stop(Status::ZeroResidual);
    if (objective.discard_coarse_jacobian({.noise = noise.norm()})) return rebuild();
    state.resolution = std::max(state.resolution, scaled_norm(noise, residual));
    significant = significance(state, state.resolution);
    const bool unvouched = promise > significant;
    if (unvouched && prober().explore(state, direction_, significant, 1) == Profile::Lower)
      return jump();
    // At a minimum where J is singular the step is huge. A modest one that promises much points
    // along a curved valley, too narrow for straight probes: from its end the way leads down.
    if (promise > std::max(1e-3 * state.current.cost, 100 * significant) &&
        (direction_.array().abs() <= 10 * state.extent.array()).all()) {
      state.trial.x = state.current.x + direction_;
      state.evaluate_trial();
      return std::isfinite(state.trial.cost) ? jump() : Decision::stop(Status::Stalled);
    }
    return confirm(state, model, Status::Stationary, significant, unvouched);
  }

  Prober<Space>& prober() { return inspection_.prober(); }
  ZeroWitness<Space>& witness() { return rounding_.witness(); }

 private:
  /// Below this share of the cost, the error of forward differences begins to matter.
  static constexpr double kRefineBelow = 1e-5;
  static constexpr int kMaxIdle = 10;
  static constexpr int kMaxJumps = 5;

  Decision rebuild() {
    last_promise_ = kInfinity;
    idle_iterations_ = 0;
    cost_stagnation_.reset();
    promise_stagnation_.reset();
    return Decision::rebuild();
  }

  Decision jump() {
    rebuild();
    return ++jumps_ <= kMaxJumps ? Decision::jump() : Decision::stop(Status::Stalled);
  }

  /// The smallest change of the cost that counts against stationarity.
  template <class State>
  static double significance(const State& state, double resolution) {
    return std::max(16 * resolution,
                    std::sqrt(state.epsilon() * std::sqrt(state.epsilon())) * state.current.cost);
  }

  template <class State, class Model>
  Decision at_zero(State& state, Model& model) {
    const Decision decision = rounding_.judge(state, model);
    if (decision.action != Decision::Action::Stop) rebuild();
    return decision;
  }

  template <class State>
  std::optional<Status> convergence(const State& state, const Vector& step, double promise) const {
    const auto& [ftol, xtol, gtol] = tolerances_;
    const auto& point = state.current;
    if (gtol && state.objective.is_linearized_at(point) &&
        point.gradient.template lpNorm<Eigen::Infinity>() <= *gtol) {
      return Status::GradientTolerance;
    }
    if (ftol && std::max(promise, last_decrease_) <= *ftol * point.cost)
      return Status::CostTolerance;
    if (xtol && safe_norm(step) <= *xtol * (*xtol + safe_norm(point.x)))
      return Status::StepTolerance;
    if (promise > state.resolution) return {};
    // The cost can no longer tell points apart, but the step still can while it keeps shrinking.
    // Among many unknowns some are always near zero, so there the step counts as a whole.
    const auto digits = Scalar(is_single(state.epsilon()) ? 1e-5 : 1e-9);
    const bool settled = step.size() >= 100
                             ? safe_norm(step) <= 1e3 * digits * safe_norm(point.x)
                             : (step.array().abs() <= digits * point.x.array().abs()).all();
    const bool converged = (settled && promise <= digits * point.cost) ||
                           promise <= square(100 * state.epsilon()) * point.cost ||
                           promise >= 0.8 * last_promise_;
    return converged ? std::optional(Status::Stationary) : std::nullopt;
  }

  /// A point is `unvouched` if the Gauss-Newton step still promises a decrease.
  template <class State, class Model>
  Decision confirm(State& state, Model& model, Status status, double significant,
                   bool unvouched = false) {
    auto& objective = state.objective;
    if (is_rounding(state)) return at_zero(state, model);
    const bool stationary = status == Status::Stationary;
    if (stationary && objective.linearization().withheld > 100 * significant)
      return Decision::stop(Status::Stalled);
    // Poor differences may be all noise, and a rank that is lacking may be all their error.
    if (stationary && objective.linearization().accuracy > 2 * std::sqrt(state.epsilon()) &&
        objective.discard_coarse_jacobian({.noise = prober().measure_noise(state).norm()})) {
      return rebuild();
    }
    const bool deficient = stationary && model.is_rank_deficient();
    if (deficient && objective.discard_coarse_jacobian({.long_steps = true})) return rebuild();

    const Decision outcome = inspection_.unknowns(state, significant, stationary);
    if (!outcome.proceeds()) return outcome.action == Decision::Action::Jump ? jump() : outcome;
    if (unvouched && inspection_.falls_downhill(state, significant)) return jump();
    if (deficient && inspection_.falls_in_null_space(state, cgls_, significant)) return jump();
    if (stationary && state.start.cost - state.current.cost <= significant &&
        inspection_.falls_anywhere(state, significant))
      return jump();
    if (stationary && runaway_.is_shown(state, deficient || unvouched || !model.is_exact()))
      return Decision::stop(Status::Plateau);
    return Decision::stop(status);
  }

  Tolerances tolerances_;
  Cgls<Space> cgls_;
  Inspection<Space> inspection_;
  Runaway<Space> runaway_;
  RoundingTest<Space> rounding_;
  Stagnation cost_stagnation_{0.999, 100};
  Stagnation promise_stagnation_{0.5, 100};
  Vector direction_ = blank<Vector>();

  double last_promise_ = kInfinity;
  double last_accuracy_ = 0;
  double last_decrease_ = kInfinity;
  int jumps_ = 0;
  int idle_iterations_ = 0;
};

}  // namespace hookstep::detail
