#include <hookstep/model/gauss_newton.hpp>
#include <hookstep/model/newton.hpp>
#include <hookstep/model/quasi_newton.hpp>

#include "erased_model.hpp"
#include "settings.hpp"

namespace hookstep::detail {

ModelRecipe gauss_newton_recipe(LinearAlgebra linear) {
  const auto make = [linear](const LinearChoice& choice, const auto& /*derivatives*/) {
    auto solver = make_linear_solver(choice.unless(linear));
    GaussNewtonModel<AnySpace, AnyLinearSolver&> model(*solver);
    return erase_model(std::move(model), std::move(solver));
  };
  return {
      .make = make,
      .linear = linear,
      .takes_products = linear == LinearAlgebra::Automatic || linear == LinearAlgebra::Iterative};
}

void bind_models(py::module_& module) {
  bind_enum<LinearAlgebra>(module, "LinearAlgebra",
                           {{"auto", LinearAlgebra::Automatic},
                            {"dense", LinearAlgebra::Dense},
                            {"banded", LinearAlgebra::Banded},
                            {"sparse", LinearAlgebra::Sparse},
                            {"iterative", LinearAlgebra::Iterative},
                            {"cg", LinearAlgebra::Cg},
                            {"schur", LinearAlgebra::Schur},
                            {"schur-dense", LinearAlgebra::SchurDense},
                            {"schur-sparse", LinearAlgebra::SchurSparse},
                            {"schur-iterative", LinearAlgebra::SchurIterative}});
  py::class_<ModelRecipe>(module, "Model")
      .def_static("gauss_newton", &gauss_newton_recipe)
      .def_static("second_order", &second_order_recipe)
      .def_static("tensor", &tensor_recipe)
      .def_static("bfgs", [] { return model_recipe(FullBfgs{}); })
      .def_static("lbfgs", [](int memory) { return model_recipe(LimitedBfgs{memory}); })
      .def_static("newton",
                  [](double min_rcond, bool allow_singular) {
                    return model_recipe(FreshJacobian{{min_rcond, allow_singular}});
                  })
      .def_static("broyden", [](double min_rcond, bool allow_singular, int patience) {
        return model_recipe(Broyden{{min_rcond, allow_singular}, patience});
      });
}

}  // namespace hookstep::detail
