#pragma once

#include <functional>
#include <hookstep/core/reports.hpp>
#include <hookstep/model/second_order.hpp>
#include <hookstep/step/regularized.hpp>
#include <hookstep/stopping/norms.hpp>
#include <optional>

// The settings, stopping test and watcher of the solve inside the tensor model.
namespace hookstep {

/// How the tensor model is minimized.
template <std::floating_point Scalar = double>
struct InnerSettings {
  RegularizedSettings step{};
  /// Its curvature is GaussNewton, Exact or Hybrid; its derivatives are the tensor's own. Hybrid
  /// switches on the outer gradient, and a given norm is that of the outer point.
  SecondOrderSettings<Scalar> model{.curvature = Curvature::GaussNewton};
  Limits limits{.max_iter = 50};  ///< For each inner solve.
  /// Rescales each accepted step to the minimizer along its line.
  bool rescale = false;
  /// Stop when the decrease still promised is this share of the decrease so far.
  double tolerance = 1e-6;
  std::optional<NormThresholds> thresholds{};  ///< Tests to use in place of `tolerance`.
  /// Shown each inner trial, and the end. True ends that inner solve.
  std::function<bool(const TrialEvent&)> observer{};
};

namespace detail {

class InnerTest {
 public:
  InnerTest(double tolerance, const std::optional<NormThresholds>& thresholds)
      : tolerance_(tolerance),
        norms_(thresholds.value_or(NormThresholds{}), true),
        by_norms_(thresholds.has_value()) {}

  static Ending ending() { return Ending::LastPoint; }
  static Decision at_start(auto& /*state*/) { return Decision::proceed(); }
  Decision after_search(auto& state, auto& model, bool moved) {
    return norms_.after_search(state, model, moved);
  }
  static Decision at_stall(auto& /*state*/, auto& /*model*/) {
    return Decision::stop(Status::Stalled);
  }

  template <class State>
  Decision at_model(State& state, auto& model) {
    if (by_norms_) return norms_.at_model(state, model);
    state.resolution = 4 * State::Space::kEpsilon * state.current.cost;
    const double promise = -0.5 * model.gradient().dot(model.gauss_newton_step());
    const bool done =
        promise <= std::max(tolerance_ * (state.start.cost - state.current.cost), state.resolution);
    return done ? Decision::stop(Status::Stationary) : Decision::proceed();
  }

 private:
  double tolerance_;
  NormTest norms_;
  bool by_norms_;
};

/// Adds up the work of the inner solve, and shows its trials to the observer.
struct InnerWatcher {
  RestrainedSolution* total;
  const std::function<bool(const TrialEvent&)>* observer;

  bool stop = false;

  bool iteration(auto& /*state*/, bool /*moved*/) const { return stop; }
  void trial(auto& state, auto& step, auto& /*model*/, Verdict verdict) {
    Budget& budget = state.objective.budget();
    if (budget.exhausted()) return;
    const TrialReport& report = step.report();
    if (*observer && (*observer)(trial_event(state, report, {}, verdict))) stop = true;
    if (stop && verdict == Verdict::Retry) budget.stop();
    if (report.kind == 'M') return;
    total->factorizations += report.solution.factorizations;
    total->products += report.solution.products;
  }

  void end(auto& state, Status status) const {
    if (!*observer) return;
    const auto& point = state.current;
    const double slope = state.objective.linearize(state.current) ? point.gradient.norm() : kNaN;
    (*observer)({.step = {},
                 .matrix = {},
                 .cost = point.cost,
                 .gradient_norm = slope,
                 .times = state.objective.budget().phases().times(),
                 .ending = status});
  }
};

}  // namespace detail
}  // namespace hookstep
