#include <hookstep/stopping/thresholds.hpp>
#include <hookstep/stopping/verdict.hpp>

#include "settings.hpp"

namespace hookstep::detail {
namespace {

template <StoppingTest<AnyModel, AnyState> Test>
class ErasedTest final : public AnyTest {
 public:
  explicit ErasedTest(Test test) : test_(std::move(test)) {}
  Ending ending() override { return test_.ending(); }
  Decision at_start(AnyState& state) override { return test_.at_start(state); }
  Decision at_model(AnyState& state, AnyModel& model) override {
    return test_.at_model(state, model);
  }
  Decision after_search(AnyState& state, AnyModel& model, bool moved) override {
    return test_.after_search(state, model, moved);
  }
  Decision at_stall(AnyState& state, AnyModel& model) override {
    return test_.at_stall(state, model);
  }

 private:
  Test test_;
};

template <class Test>
Recipe<AnyTest> test_recipe(const Test& test) {
  return {[test] { return std::make_unique<ErasedTest<Test>>(test); }};
}

}  // namespace

void bind_tests(py::module_& module) {
  bind_settings<NormThresholds>(module, "NormThresholds", [](Keywords& read, NormThresholds& to) {
    read("residual_absolute", to.residual_absolute)("residual_relative", to.residual_relative);
    read("gradient_absolute", to.gradient_absolute)("gradient_relative", to.gradient_relative);
    read("step", to.step);
  });
  py::class_<Recipe<AnyTest>>(module, "Test")
      .def_static("stationary", [] { return test_recipe(StationaryTest<AnySpace>()); })
      .def_static("fit", [] { return test_recipe(FitTest<AnySpace>()); })
      .def_static("blocks", [] { return test_recipe(BlockTest<AnySpace>()); })
      .def_static("root", [] { return test_recipe(RootTest<AnySpace>()); })
      .def_static("norms", [](const NormThresholds& given) { return test_recipe(NormTest(given)); })
      .def_static("thresholds", [](double ftol, double xtol, double max_iterations) {
        return test_recipe(ThresholdTest(ftol, xtol, max_iterations));
      });
}

}  // namespace hookstep::detail
