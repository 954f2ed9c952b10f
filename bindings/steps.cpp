#include <hookstep/step/dogleg.hpp>
#include <hookstep/step/levenberg_marquardt.hpp>
#include <hookstep/step/wolfe.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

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

 private:
  Step step_;
};

template <class Step>
std::unique_ptr<AnyStep> erase_step(Step step) {
  return std::make_unique<ErasedStep<Step>>(std::move(step));
}

}  // namespace

std::unique_ptr<AnyStep> make_step(const Settings& settings) {
  const std::string& kind = settings.text("step");
  if (kind == "lm") {
    return erase_step(
        LevenbergMarquardt({.backtrack = settings.number("backtrack"),
                            .sufficient_decrease = settings.number("sufficient_decrease"),
                            .bend = settings.flag("bend")}));
  }
  if (kind == "wolfe") {
    return erase_step(StrongWolfe({.sufficient_decrease = settings.number("sufficient_decrease"),
                                   .curvature = settings.number("curvature")}));
  }
  return erase_step(DoglegStep());
}

}  // namespace hookstep::detail
