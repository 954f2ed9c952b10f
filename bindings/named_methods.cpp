// The library's named methods and default chains, as stages for Python.

#include <hookstep/drivers/named_methods.hpp>
#include <hookstep/drivers/regularization.hpp>

#include "erased_model.hpp"
#include "erased_step.hpp"
#include "settings.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

constexpr LinearAlgebra kAny = LinearAlgebra::Automatic;

ModelRecipe recipe_of(const auto& model) { return model_recipe(model); }
ModelRecipe recipe_of(const GaussNewton<>& /*model*/) { return gauss_newton_recipe(kAny); }
ModelRecipe recipe_of(const GaussNewton<SparseCg>& /*model*/) {
  return gauss_newton_recipe(LinearAlgebra::Cg);
}
ModelRecipe recipe_of(const SecondOrder<>& model) {
  return second_order_recipe(model.settings, kAny);
}
ModelRecipe recipe_of(const Tensor<>& model) {
  return tensor_recipe(model.settings, kAny, model.inner, kAny);
}

/// Lays a method out as a list of stages, each with the conditions under which it runs.
struct StageList {
  using Condition = std::function<bool(const Shape&)>;
  std::vector<AnyStage> stages;

  static Condition both(const Condition& outer, const Condition& inner) {
    if (!outer) return inner;
    return [=](const Shape& shape) { return outer(shape) && inner(shape); };
  }

  template <class Step, class Model>
  void add(const Method<Step, Model>& method, const Condition& when) {
    stages.push_back({method.name, step_recipe(method.step), recipe_of(method.model), when});
  }
  template <class Step, class Model>
  void add(const Homotopy<Step, Model>& method, const Condition& when) {
    add(method.corrector, when);
    stages.back().name = method.name;
    stages.back().continues = true;
  }
  template <class... Methods>
  void add(const Chain<Methods...>& chain, const Condition& when) {
    std::apply([&](const auto&... method) { (add(method, when), ...); }, chain.methods);
  }
  template <class M, int Least>
  void add(const OnlyIf<M, Least>& part, const Condition& when) {
    add(part.method, both(when, part.applies));
  }
};

std::vector<AnyStage> stages_of(const MethodLike auto& method) {
  StageList list;
  list.add(method, {});
  return list.stages;
}

}  // namespace

void bind_named_methods(py::module_& module) {
  module.attr("AUTO") = stages_of(kAuto);
  module.attr("AUTO_ROOT") = stages_of(kAutoRoot);
  module.attr("NAMED") =
      stages_of(Chain{kLm, kDogleg, kDoubleDogleg, kHook, kNewton, kBroyden, kBfgs, kLbfgs, kCg,
                      kHomotopy, arc(), tensor(), kMarquardt});
}

}  // namespace hookstep::detail
