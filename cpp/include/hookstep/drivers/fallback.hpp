#pragma once

#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/result.hpp>
#include <hookstep/core/state.hpp>
#include <hookstep/drivers/method.hpp>
#include <hookstep/drivers/reporter.hpp>
#include <hookstep/stopping/criteria.hpp>

namespace hookstep::detail {

/// Runs stages on one state until one succeeds or the whole solve is out of budget.
///
/// A stage goes on from the best point so far. If that is a dead end, it goes back to the start,
/// where a different method may take a different path.
template <class State, class Test, class Observer, class Out>
class Fallback {
 public:
  Fallback(State& state, Test& test, Observer& observer, Out& result)
      : state_(state), test_(test), reporter_(observer), result_(result) {
    result_.clear_attempts();
    result_.has_jac = false;
  }

  /// Runs one stage. True if no other should follow.
  template <class Solver>
  bool operator()(Solver& solver, const char* method) {
    if (stages_++ > 0) hand_over();
    const Status status = confirmed(run(solver, method));
    reporter_.end_stage(solver.model(), status);
    record(method, status);

    // A stationary point above an earlier stage's best is not the answer.
    const bool beaten = stages_ > 1 && status != Status::ZeroResidual && is_above(best_before_);
    const bool solved = is_success(status) && !beaten;
    const bool over = solved || state_.objective.budget().exhausted() ||
                      status == Status::Stopped || status == Status::NonFiniteStart ||
                      status == Status::PrecisionLimit;
    const bool improved = state_.best.cost < best_before_ - verdict::kRounding * state_.resolution;
    if (stages_ == 1 || improved || solved) credit(method, solver.model());
    // A stage that could not use its matrix has said nothing about the problem.
    const bool uninformed =
        total_.status == Status::SingularJacobian || total_.status == Status::UnusableJacobian;
    const bool explained = status == Status::LocalMinimum && !beaten;
    if (stages_ == 1 || improved || over || uninformed || explained) {
      total_.status = status;
      total_.reason = state_.reason;
    }
    // Only a stage that was still on its way has a point worth going on from.
    const Rule& rule = state_.reason.rule;
    const bool on_its_way = rule == rules::kMaxIter || rule == rules::kCrawling;
    dead_end_ = !improved || !on_its_way || has_strayed(state_.best, verdict::kSameMinimum);
    repeats_ += rule == rules::kKnownMinimum ? 1 : 0;
    return over || repeats_ >= kMaxRepeats;
  }

  /// Fills in the result, at the solution or else at the best point seen.
  void finish() {
    auto& objective = state_.objective;
    auto& point = state_.current;
    result_.status = total_.status;
    result_.success = is_success(total_.status);
    if (!result_.success && state_.best.cost < point.cost && test_.ending() != Ending::LastPoint) {
      point = state_.best;
    }
    if (test_.ending() == Ending::BestPointAndJacobian) {
      result_.has_jac = std::isfinite(point.cost) && objective.linearize(point);
    }
    result_.has_jac = result_.has_jac && objective.has_gradient();
    if (test_.ending() == Ending::BestPointAndJacobian && result_.has_jac)
      objective.hand_over_jacobian(result_.jac, state_.gives_jacobian);
    if (result_.has_jac) objective.gradient_from(result_.jac, point, result_.grad);
    result_.jac_accuracy = objective.linearization().accuracy;
    result_.x = objective.argument(point);
    result_.fun = objective.values(point);
    result_.cost = objective.unscaled(point.cost);
    result_.message = describe(total_.status, total_.reason);
    result_.reason = total_.reason;
    result_.method = total_.method;
    result_.nit = total_.nit;
    result_.nfev = objective.evaluations();
    result_.njev = objective.jacobians();
  }

 private:
  /// Stages that come back to one minimum show that descent from this start leads nowhere else.
  static constexpr int kMaxRepeats = 3;
  /// Each new scale gains the whole range that a scale allows for, so there are few.
  static constexpr int kMaxScales = 8;
  /// Two costs from different paths to one minimum agree to this share.
  static constexpr double kSameCost = 1e-9;

  /// Two points far out on one plateau agree to this share.
  static constexpr double kSamePlateau = 1e-6;

  /// Whether a point is far from the start, and below the earlier stages by less than `share`.
  [[nodiscard]] bool has_strayed(const auto& point, double share) const {
    return point.cost > (1 - share) * best_before_ &&
           verdict::has_gone_far(point.x, state_.start.x);
  }

  /// The loop, begun anew whenever the residual outruns its scale.
  template <class Solver>
  Status run(Solver& solver, const char* method) {
    state_.earlier_iterations = 0;
    state_.reason = {};
    best_before_ = state_.best.cost;
    if (!std::isfinite(state_.start.cost)) return Status::NonFiniteStart;
    if (reporter_.begin_stage(state_, method)) return Status::Stopped;
    Status status = solver.run(state_, test_, reporter_);
    for (int round = 0; round < kMaxScales && status == Status::Stopped && !reporter_.stopped();
         ++round) {
      state_.start = state_.current;
      state_.restart();
      state_.earlier_iterations = reporter_.iterations() - total_.nit;
      best_before_ = kInfinity;
      status = solver.run(state_, test_, reporter_);
    }
    return status;
  }

  /// Withdraws a verdict that points seen earlier contradict.
  Status confirmed(Status status) {
    // Far away, at the height of an earlier stage's plateau, is the same plateau.
    if ((status == Status::Stationary || status == Status::Stalled) && stages_ > 1 &&
        total_.status == Status::Plateau && has_strayed(state_.current, kSamePlateau)) {
      state_.reason = {rules::kRunaway, 1 - state_.current.cost / best_before_, kSamePlateau};
      return Status::Plateau;
    }
    // A step that need not descend can come to rest above a point that it has passed.
    const double lowest = status == Status::Stationary ? state_.best.cost : state_.start.cost;
    if (!is_success(status) || status == Status::ZeroResidual ||
        test_.ending() == Ending::LastPoint || !is_above(lowest))
      return status;
    state_.reason = {rules::kLowerPoint, state_.current.cost / lowest, 1};
    return Status::Stalled;
  }

  void record(const char* method, Status status) {
    const auto& objective = state_.objective;
    const Attempt attempt{method,
                          status,
                          objective.unscaled(state_.current.cost),
                          reporter_.iterations() - total_.nit,
                          objective.evaluations() - total_.nfev,
                          objective.jacobians() - total_.njev,
                          state_.reason};
    result_.add_attempt(attempt);
    total_.nit += attempt.nit;
    total_.nfev += attempt.nfev;
    total_.njev += attempt.njev;
  }

  [[nodiscard]] bool is_above(double cost) const {
    return state_.current.cost > cost * (1 + kSameCost) + verdict::kRounding * state_.resolution;
  }

  void hand_over() {
    if (dead_end_) state_.objective.forget_derivatives();
    state_.current = dead_end_ ? state_.start : state_.best;
    if (dead_end_) state_.forget_extent();
  }

  template <class Model>
  void credit(const char* method, Model& model) {
    total_.method = method;
    result_.linear_solver = "none";
    if constexpr (requires { model.linear_solver(); })
      result_.linear_solver = model.linear_solver();
    if (test_.ending() != Ending::BestPointAndJacobian) keep_matrix(model);
  }

  template <class Model>
  void keep_matrix(Model& model) {
    result_.has_jac = state_.objective.has_jacobian();
    if constexpr (requires { store_dense(*model.matrix(), result_.jac); }) {
      if (model.matrix() != nullptr && model.is_stale()) {
        store_dense(*model.matrix(), result_.jac);
        state_.objective.unweight(result_.jac);
        result_.has_jac = true;
        return;
      }
    }
    if (result_.has_jac) result_.jac = state_.objective.unweighted_jacobian();
  }

  State& state_;
  Test& test_;
  Reporter<State, Observer> reporter_;
  Out& result_;
  Attempt total_;
  double best_before_ = kInfinity;  ///< The least cost before this stage.
  int stages_ = 0;
  int repeats_ = 0;
  bool dead_end_ = false;
};

/// Solves from x0 with the bound stages of a method.
template <class State, class Stages, class Test, class Start, class Observer, class Out>
void solve(State& state, Stages& stages, Test& test, const Start& x0, Observer& observer,
           Out& result) {
  state.begin(x0);
  state.objective.prepare(state.start);
  Fallback<State, Test, Observer, Out> fallback(state, test, observer, result);
  stages.visit(Shape{state.start.residual.size(), x0.size(), state.objective.has_costly_jacobian(),
                     state.objective.box().is_bounded()},
               fallback);
  fallback.finish();
}

}  // namespace hookstep::detail
