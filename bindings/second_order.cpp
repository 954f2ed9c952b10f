#include <hookstep/drivers/tensor.hpp>

#include "erased_model.hpp"
#include "settings.hpp"

namespace hookstep::detail {
namespace {

using ModelSettings = SecondOrderSettings<Scalar>;

void read_direct(Keywords& read, DirectSettings& to) {
  read("max_factorizations", to.max_factorizations)("tolerance", to.tolerance);
  read("bracket", to.bracket)("inverse_iterations", to.inverse_iterations)("dense", to.dense);
  read("first_multiplier", to.first_multiplier)("least_multiplier", to.least_multiplier);
  read("most_multiplier", to.most_multiplier);
}

void read_lanczos(Keywords& read, LanczosSettings& to) {
  read("max_steps", to.max_steps)("relative", to.relative)("absolute", to.absolute);
  read("forcing", to.forcing)("stride", to.stride);
}

void read_second_order(Keywords& read, ModelSettings& to) {
  py::object given;
  read("curvature", to.curvature)("subproblem", to.subproblem);
  read("norm", to.norm)("given_norm", given);
  read("semi_bandwidth", to.semi_bandwidth)("fill", to.fill)("min_diagonal", to.min_diagonal);
  read("switch_below", to.switch_below)("direct", to.direct)("lanczos", to.lanczos);
  if (!given) return;
  to.norm = Norm::Given;
  to.given_norm = [f = PythonFunction("norm", given)](const Vector& x) {
    return f.matrix(x, nullptr, x.size());
  };
}

void read_inner(Keywords& read, InnerSettings<Scalar>& to) {
  read("step", to.step)("model", to.model)("rescale", to.rescale).limits(to.limits);
  read("tolerance", to.tolerance)("thresholds", to.thresholds)("observer", to.observer);
}

ModelSettings with_derivatives(ModelSettings settings, const SecondDerivatives<Scalar>& given) {
  settings.derivatives = given;
  return settings;
}

struct SolverPair final : Interface {
  std::unique_ptr<AnyLinearSolver> outer, inner;
};

}  // namespace

ModelRecipe second_order_recipe(const ModelSettings& settings, LinearAlgebra linear) {
  const auto make = [=](const LinearChoice& choice, const SecondDerivatives<Scalar>& given) {
    auto solver = make_linear_solver(choice.unless(linear));
    SecondOrderModel<AnySpace, AnyLinearSolver&> model(with_derivatives(settings, given), *solver);
    return erase_model(std::move(model), std::move(solver));
  };
  return {.make = make,
          .linear = linear,
          .uses_second_derivatives =
              settings.curvature == Curvature::Exact || settings.curvature == Curvature::Hybrid};
}

ModelRecipe tensor_recipe(const ModelSettings& settings, LinearAlgebra linear,
                          const InnerSettings<Scalar>& inner, LinearAlgebra inner_linear) {
  const auto make = [=](const LinearChoice& choice, const SecondDerivatives<Scalar>& given) {
    auto solvers = std::make_unique<SolverPair>();
    solvers->outer = make_linear_solver(choice.unless(linear));
    solvers->inner = make_linear_solver({inner_linear});
    TensorModel<AnySpace, AnyLinearSolver&, AnySpace, AnyLinearSolver&> model(
        with_derivatives(settings, given), inner, *solvers->outer, *solvers->inner);
    return erase_model(std::move(model), std::move(solvers));
  };
  return {.make = make, .linear = linear, .uses_second_derivatives = true};
}

void bind_second_order(py::module_& module) {
  bind_enum<Curvature>(module, "Curvature",
                       {{"first-order", Curvature::None},
                        {"identity", Curvature::Identity},
                        {"gauss-newton", Curvature::GaussNewton},
                        {"exact", Curvature::Exact},
                        {"hybrid", Curvature::Hybrid}});
  bind_enum<Subproblem>(module, "Subproblem",
                        {{"auto", Subproblem::Automatic},
                         {"direct", Subproblem::Direct},
                         {"lanczos", Subproblem::Lanczos}});
  bind_enum<Norm>(module, "Norm",
                  {{"scaled", Norm::Scaled},
                   {"identity", Norm::Identity},
                   {"gauss-newton-diagonal", Norm::GaussNewtonDiagonal},
                   {"diagonal", Norm::HessianDiagonal},
                   {"band", Norm::Band},
                   {"reordered-band", Norm::ReorderedBand},
                   {"modified", Norm::Modified},
                   {"incomplete", Norm::Incomplete}});
  bind_enum<Forcing>(module, "Forcing",
                     {{"none", Forcing::None},
                      {"step", Forcing::Step},
                      {"step-per-weight", Forcing::StepPerWeight}});
  bind_settings<DirectSettings>(module, "DirectSettings", read_direct);
  bind_settings<LanczosSettings>(module, "LanczosSettings", read_lanczos);
  bind_settings<ModelSettings>(module, "SecondOrderSettings", read_second_order);
  bind_settings<InnerSettings<Scalar>>(module, "InnerSettings", read_inner);
}

}  // namespace hookstep::detail
