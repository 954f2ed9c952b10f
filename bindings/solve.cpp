#include "solve.hpp"

#include <hookstep/core/solver.hpp>
#include <hookstep/drivers/fallback.hpp>
#include <hookstep/drivers/homotopy.hpp>

namespace hookstep::detail {

void AnyObserver::trial(AnyState& state, AnyStep& step, AnyModel& model, Verdict verdict) {
  ++trials;
  if (on_trial) on_trial(trial_event(state, step.report(), model.report(), verdict));
}

void AnyObserver::end_stage(AnyModel& model, Status /*status*/) {
  matrix = model.report();
  if (model.matrix() != nullptr) scale = model.scale();
}

std::optional<AnyJacobian> jacobian_at(Callbacks& callbacks, const Plan& plan, const Vector& x) {
  const auto derivative = plan.derivative.make();
  AnyState state(AnyObjective({&callbacks}, *derivative), plan.options);
  state.begin(x);
  if (!std::isfinite(state.current.cost) || !state.objective.linearize(state.current)) return {};
  return state.objective.unweighted_jacobian();
}

std::vector<Mismatch> check_callbacks(Callbacks& callbacks, AnyDerivative& differences,
                                      const Vector& x, const CheckTolerance& tolerance) {
  AnyState state(AnyObjective({&callbacks}, differences), {});
  linearize_for_check(state, x);
  AnyJacobian supplied;
  callbacks.jacobian(x, state.current.residual.size(), supplied, state.objective.budget());
  const auto& linear = state.objective.linearization();
  Sparse given;
  Sparse found;
  visit_matrix(supplied, [&](const auto& matrix) { copy_sparse(matrix, given); });
  visit_matrix(linear.jacobian, [&](const auto& matrix) { copy_sparse(matrix, found); });
  return compare_jacobians(given, found, x, state.current.residual, tolerance);
}

AnyChain::AnyChain(Callbacks& callbacks, const Plan& plan)
    : callbacks_(&callbacks),
      plan_(&plan),
      derivative_(plan.derivative.make()),
      test_(plan.test.make()),
      state_(AnyObjective({&callbacks}, *derivative_), plan.options),
      stages_(plan.stages.size()) {
  state_.objective.budget().phases().turn(plan.time_phases);
  state_.objective.budget().set_poll(
      [](void* context) { static_cast<Callbacks*>(context)->poll(); }, &callbacks);
}

template <class Run>
void AnyChain::visit(Shape shape, Run& run) {
  const LinearChoice& linear = plan_->linear;
  // Who names the linear algebra does not want Broyden's dense matrix in its place.
  if (linear.solver != LinearAlgebra::Automatic || linear.has_preconditioner())
    shape.costly_jacobian = false;
  for (std::size_t k = 0; k < stages_.size(); ++k) {
    const AnyStage& stage = plan_->stages[k];
    if (stage.applies && !stage.applies(shape)) continue;
    auto& [step, model] = stages_[k];
    if (!step) step = stage.step.make();
    if (!model) model = stage.model.make(linear, callbacks_->second_derivatives());
    Solver<AnyStep&, AnyModel&> solver(*step, *model);
    if (stage.continues) {
      Continuation<decltype(solver)&, AnySpace> path(solver);
      if (run(path, stage.name.c_str())) return;
    } else if (run(solver, stage.name.c_str())) {
      return;
    }
  }
}

const AnyResult& AnyChain::solve(const Vector& x0, AnyObserver& observer) {
  detail::solve(state_, *this, *test_, x0, observer, result_);
  return result_;
}

}  // namespace hookstep::detail
