#include "settings.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

void read_plan(Keywords& read, Plan& to) {
  Options& options = to.options;
  auto& [ftol, xtol, gtol] = options.tolerances;
  read("stages", to.stages)("test", to.test)("derivative", to.derivative);
  read("ftol", ftol)("xtol", xtol)("gtol", gtol);
  read("tolerances_without_units", options.tolerances_without_units);
  read.limits(options.limits);
  read("x_scale", options.scaling.x_scale)("scale_from_jacobian", options.scaling.from_jacobian);
  read("weights", options.weights)("precision", options.precision)("rescale", options.rescale);
  read("lower", options.bounds.lower)("upper", options.bounds.upper);
  read("loss_kind", options.loss.kind)("f_scale", options.loss.scale)("loss", options.loss.custom);
  read("history", to.history)("time_phases", to.time_phases)("linear_solver", to.linear.solver);
  Preconditioning kind = Preconditioning::Automatic;
  UserPreconditioner own;
  read("preconditioning", kind)("preconditioner", own);
  to.linear.preconditioner = own ? Preconditioner(own) : kind;
  require(to.test.make && to.derivative.make, "a plan needs a test and a derivative");
}

bool stage_honours_bounds(const AnyStage& stage) {
  return stage.step.make()->honours_bounds() && stage.model.make({}, {})->honours_bounds();
}

}  // namespace

void bind_plan(py::module_& module) {
  bind_enum<LossKind>(module, "LossKind",
                      {{"linear", LossKind::Linear},
                       {"soft_l1", LossKind::SoftL1},
                       {"huber", LossKind::Huber},
                       {"cauchy", LossKind::Cauchy},
                       {"arctan", LossKind::Arctan}});
  bind_enum<Preconditioning>(module, "Preconditioning",
                             {{"auto", Preconditioning::Automatic},
                              {"none", Preconditioning::None},
                              {"jacobi", Preconditioning::Jacobi},
                              {"incomplete", Preconditioning::Incomplete}});
  bind_settings<Plan>(module, "Plan", read_plan);
  py::class_<AnyStage>(module, "Stage")
      .def(py::init<std::string, Recipe<AnyStep>, ModelRecipe>())
      .def_readonly("name", &AnyStage::name)
      .def_property_readonly("honours_bounds", &stage_honours_bounds)
      .def_property_readonly("is_optional", [](const AnyStage& s) { return s.applies != nullptr; })
      .def_property_readonly("linear_solver", [](const AnyStage& s) { return s.model.linear; })
      .def_property_readonly("takes_products",
                             [](const AnyStage& s) { return s.model.takes_products; })
      .def_property_readonly("uses_second_derivatives",
                             [](const AnyStage& s) { return s.model.uses_second_derivatives; });
}

}  // namespace hookstep::detail
