#pragma once

#include <hookstep/core/concepts.hpp>
#include <hookstep/core/phase_clock.hpp>
#include <optional>

namespace hookstep {

/// What a Step can tell an observer about its last trial. What does not apply is NaN.
struct TrialReport {
  /// N: the Newton step. P: a part of it. C: along the gradient. W: between those. H: a hook step.
  /// R: a regularized step. M: its magic step.
  char kind = 'N';
  double weight = detail::kNaN;  ///< A line search's length, or the Newton point's share in W.
  double target = detail::kNaN;  ///< The cost that sufficient decrease asks for.
  double eta = detail::kNaN;     ///< Where the double dogleg meets the Newton direction.
  double damping = detail::kNaN;
  double length = detail::kNaN;  ///< ‖D·s‖.
  double radius_before = detail::kNaN;
  double radius_after = detail::kNaN;
  // Of a regularized step, whose `weight` is that of the regularization.
  double ratio = detail::kNaN;  ///< The actual over the predicted decrease.
  double next_weight = detail::kNaN;
  RestrainedSolution solution{};
};

/// What Newton's and Broyden's models can tell of their matrix.
struct MatrixReport {
  double rcond = detail::kNaN;  ///< An estimate of 1 / condition.
  bool updated = false;         ///< Broyden's matrix rather than a Jacobian.
};

/// One judged trial, for a detailed report.
struct TrialEvent {
  std::int64_t iteration = 0;  ///< From one.
  Verdict verdict = Verdict::Retry;
  TrialReport step;
  MatrixReport matrix;
  double cost = 0;
  double largest_residual = 0;
  double gradient_norm = 0;  ///< At the trial if that has been linearized, else where it began.
  PhaseTimes times{};        ///< So far, without inner solves. Zero but for the GALAHAD interface.
  /// Set in one more event after the last trial of an inner solve, which describes where it ended.
  std::optional<Status> ending{};
};

namespace detail {

template <class State>
TrialEvent trial_event(State& state, const TrialReport& step, const MatrixReport& matrix,
                       Verdict verdict) {
  const auto& point = verdict == Verdict::AcceptKept ? state.kept : state.trial;
  return {state.iterations + 1,
          verdict,
          step,
          matrix,
          point.cost,
          point.residual.template lpNorm<Eigen::Infinity>(),
          (state.objective.is_linearized_at(point) ? point : state.current).gradient.norm(),
          state.objective.budget().phases().times()};
}

}  // namespace detail
}  // namespace hookstep
