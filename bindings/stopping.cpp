#include <hookstep/stopping/root.hpp>
#include <hookstep/stopping/stationary.hpp>
#include <hookstep/stopping/thresholds.hpp>

#include "policies.hpp"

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
std::unique_ptr<AnyTest> erase_test(Test test) {
  return std::make_unique<ErasedTest<Test>>(std::move(test));
}

}  // namespace

Limits read_limits(const Settings& settings) {
  return {.max_iter = settings.optional<std::int64_t>("max_iter"),
          .max_nfev = settings.optional<std::int64_t>("max_nfev"),
          .time_limit = settings.optional("time_limit"),
          .cpu_time_limit = settings.optional("cpu_time_limit")};
}

NormThresholds read_thresholds(const Settings& settings) {
  return {.residual_absolute = settings.number("residual_absolute"),
          .residual_relative = settings.number("residual_relative"),
          .gradient_absolute = settings.number("gradient_absolute"),
          .gradient_relative = settings.number("gradient_relative"),
          .step = settings.number("step")};
}

std::unique_ptr<AnyTest> make_test(const Settings& settings) {
  const std::string& goal = settings.text("goal");
  if (goal == "norms") return erase_test(NormTest(read_thresholds(settings.nested("thresholds"))));
  if (goal == "root") return erase_test(RootTest<AnySpace>());
  if (goal == "thresholds")
    return erase_test(
        ThresholdTest(settings.number("ftol"), settings.number("xtol"), settings.number("maxit")));
  return erase_test(StationaryTest<AnySpace>());
}

}  // namespace hookstep::detail
