#include "solve.hpp"

#include <hookstep/core/solver.hpp>
#include <hookstep/drivers/fallback.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

Options read_options(const Settings& settings) {
  return {.tolerances = {.ftol = settings.optional("ftol"),
                         .xtol = settings.optional("xtol"),
                         .gtol = settings.optional("gtol")},
          .limits = {.max_iter = settings.optional<std::int64_t>("max_iter"),
                     .max_nfev = settings.optional<std::int64_t>("max_nfev"),
                     .time_limit = settings.optional("time_limit")},
          .scaling = {.x_scale = settings.vector("x_scale"),
                      .from_jacobian = settings.flag("scale_from_jacobian")},
          .weights = settings.vector("weights")};
}

/// Builds each stage when its turn comes.
struct StageList {
  const std::vector<Settings>* stages;

  template <class Run>
  void visit(Index /*unknowns*/, Run& run) const {
    for (const Settings& stage : *stages) {
      const auto step = make_step(stage);
      const auto model = make_model(stage);
      Solver<AnyStep&, AnyModel&> solver(*step, *model);
      if (run(solver, stage.text("name").c_str())) return;
    }
  }
};

}  // namespace

AnyResult solve_chain(Callbacks& callbacks, const Vector& x0, const Settings& settings,
                      const std::vector<Settings>& stages, const AnyObserver& observer) {
  const auto derivative = make_derivative(settings);
  const auto test = make_test(settings);
  AnyState state(AnyObjective({&callbacks}, *derivative), read_options(settings));
  StageList list{&stages};
  AnyResult result;
  solve(state, list, *test, x0, observer, result);
  return result;
}

}  // namespace hookstep::detail
