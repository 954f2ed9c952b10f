#include <hookstep/model/gauss_newton.hpp>
#include <hookstep/model/newton.hpp>
#include <hookstep/model/quasi_newton.hpp>

#include "erased_model.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyModel> make_model(const Settings& settings, Callbacks& callbacks) {
  const std::string& kind = settings.text("model");
  if (settings.has("curvature_kind")) return make_second_order_model(settings, callbacks);
  if (kind == "bfgs") return erase_model(FullBfgs{}.make<AnySpace>());
  if (kind == "lbfgs") return erase_model(LimitedBfgs{settings.integer("memory")}.make<AnySpace>());
  if (kind == "newton" || kind == "broyden") {
    const Conditioning conditioning{.min_rcond = settings.number("min_rcond"),
                                    .allow_singular = settings.flag("allow_singular"),
                                    .refuse_redundant = settings.flag("if_secant_pays")};
    if (kind == "newton") return erase_model(FreshJacobian{conditioning}.make<AnySpace>());
    return erase_model(Broyden{conditioning, settings.integer("patience")}.make<AnySpace>());
  }
  auto solver = make_linear_solver(settings, callbacks);
  GaussNewtonModel<AnySpace, AnyLinearSolver&> model(*solver);
  return erase_model(std::move(model), std::move(solver));
}

}  // namespace hookstep::detail
