#include "solve.hpp"

#include <hookstep/core/solver.hpp>
#include <hookstep/drivers/fallback.hpp>

namespace hookstep::detail {
namespace {

Loss read_loss(const Settings& settings, Callbacks& callbacks) {
  if (!settings.has("loss")) return {};
  Loss loss{.kind = settings.choice<LossKind>("loss"), .scale = settings.number("f_scale")};
  if (!callbacks.offers("loss")) return loss;
  loss.custom = [&callbacks](const Vector& z, Vector& rho, Vector& slope) {
    Vector both;
    callbacks.transform("loss", z, both);
    rho = both.head(z.size());
    slope = both.tail(z.size());
  };
  return loss;
}

Options read_options(const Settings& settings, Callbacks& callbacks) {
  return {.tolerances = {.ftol = settings.optional("ftol"),
                         .xtol = settings.optional("xtol"),
                         .gtol = settings.optional("gtol")},
          .limits = read_limits(settings),
          .scaling = {.x_scale = settings.vector("x_scale"),
                      .from_jacobian = settings.flag("scale_from_jacobian")},
          .weights = settings.vector("weights"),
          .precision = settings.optional("precision").value_or(0),
          .bounds = {.lower = settings.vector("lower"), .upper = settings.vector("upper")},
          .loss = read_loss(settings, callbacks)};
}

/// Builds each stage when its turn comes.
struct StageList {
  const std::vector<Settings>* stages;
  Callbacks* callbacks;

  template <class Run>
  void visit(const Shape& shape, Run& run) const {
    for (const Settings& stage : *stages) {
      if (stage.flag("if_secant_pays") && !secant_pays(shape)) continue;
      const auto step = make_step(stage, *callbacks);
      const auto model = make_model(stage, *callbacks);
      Solver<AnyStep&, AnyModel&> solver(*step, *model);
      if (run(solver, stage.text("name").c_str())) return;
    }
  }
};

}  // namespace

void AnyObserver::trial(AnyState& state, AnyStep& step, AnyModel& model, Verdict verdict) {
  ++trials;
  if (on_trial) on_trial(trial_event(state, step.report(), model.report(), verdict));
}

void AnyObserver::end_stage(AnyModel& model, Status /*status*/) {
  matrix = model.report();
  if (model.matrix() != nullptr) scale = model.scale();
}

std::vector<Mismatch> check_callbacks(Callbacks& callbacks, const Vector& x,
                                      const Settings& settings) {
  const auto derivative = make_derivative(settings);
  AnyState state(AnyObjective({&callbacks}, *derivative), {});
  linearize_for_check(state, x);
  AnyJacobian supplied;
  callbacks.jacobian(x, state.current.residual.size(), supplied, state.objective.budget());
  const CheckTolerance tolerance{.of_entry = settings.number("of_entry"),
                                 .of_column = settings.number("of_column")};
  const auto& linear = state.objective.linearization();
  Sparse given;
  Sparse found;
  visit_matrix(supplied, [&](const auto& matrix) { copy_sparse(matrix, given); });
  visit_matrix(linear.jacobian, [&](const auto& matrix) { copy_sparse(matrix, found); });
  return compare_jacobians(given, found, x, state.current.residual, tolerance);
}

AnyResult solve_chain(Callbacks& callbacks, const Vector& x0, const Settings& settings,
                      const std::vector<Settings>& stages, AnyObserver& observer) {
  const auto derivative = make_derivative(settings);
  const auto test = make_test(settings);
  AnyState state(AnyObjective({&callbacks}, *derivative), read_options(settings, callbacks));
  state.objective.budget().set_poll([](void* context) { static_cast<Callbacks*>(context)->poll(); },
                                    &callbacks);
  StageList list{&stages, &callbacks};
  AnyResult result;
  solve(state, list, *test, x0, observer, result);
  return result;
}

}  // namespace hookstep::detail
