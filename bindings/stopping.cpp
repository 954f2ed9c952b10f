#include <hookstep/stopping/stationary.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

template <StoppingTest<AnyModel, AnyState> Test>
class ErasedTest final : public AnyTest {
 public:
  explicit ErasedTest(Test test) : test_(std::move(test)) {}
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

std::unique_ptr<AnyTest> make_test(const Settings& /*settings*/) {
  return erase_test(StationaryTest<AnySpace>());
}

}  // namespace hookstep::detail
