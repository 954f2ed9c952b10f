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
          .loss = read_loss(settings, callbacks),
          // The tests of nleqslv and GALAHAD have fixed thresholds.
          .rescale = !settings.has("thresholds") && settings.text("goal") != "thresholds"};
}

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

AnyChain::AnyChain(Callbacks& callbacks, const Settings& settings, const StageSettings& stages)
    : callbacks_(&callbacks),
      settings_(&stages),
      derivative_(make_derivative(settings)),
      test_(make_test(settings)),
      state_(AnyObjective({&callbacks}, *derivative_), read_options(settings, callbacks)),
      stages_(stages.size()) {
  state_.objective.budget().phases().turn(settings.flag("time_phases"));
  state_.objective.budget().set_poll(
      [](void* context) { static_cast<Callbacks*>(context)->poll(); }, &callbacks);
}

template <class Run>
void AnyChain::visit(const Shape& shape, Run& run) {
  for (std::size_t k = 0; k < stages_.size(); ++k) {
    const Settings& settings = *(*settings_)[k];
    if (settings.flag("if_secant_pays") && !secant_pays(shape)) continue;
    auto& [step, model] = stages_[k];
    if (!step) step = make_step(settings, *callbacks_);
    if (!model) model = make_model(settings, *callbacks_);
    Solver<AnyStep&, AnyModel&> solver(*step, *model);
    if (run(solver, settings.text("name").c_str())) return;
  }
}

const AnyResult& AnyChain::solve(const Vector& x0, AnyObserver& observer) {
  detail::solve(state_, *this, *test_, x0, observer, result_);
  return result_;
}

}  // namespace hookstep::detail
