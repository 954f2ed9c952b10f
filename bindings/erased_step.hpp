#pragma once

#include "policies.hpp"

namespace hookstep::detail {

template <StepFor<AnyModel, AnyState> Step>
class ErasedStep final : public AnyStep {
 public:
  explicit ErasedStep(Step step) : step_(std::move(step)) {}
  void reset() override { step_.reset(); }
  void prepare(AnyState& state, AnyModel& model) override { step_.prepare(state, model); }
  void propose(AnyState& state, AnyModel& model, Vector& step) override {
    step_.propose(state, model, step);
  }
  Verdict judge(AnyState& state, AnyModel& model) override { return step_.judge(state, model); }

  bool honours_bounds() override { return hookstep::honours_bounds(step_); }
  TrialReport report() override {
    if constexpr (requires { step_.report(); }) return step_.report();
    return {};
  }

 private:
  Step step_;
};

template <class Step>
Recipe<AnyStep> step_recipe(const Step& step) {
  return {[step] { return std::make_unique<ErasedStep<Step>>(step); }};
}

}  // namespace hookstep::detail
