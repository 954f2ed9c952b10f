#include <hookstep/step/backtracking.hpp>
#include <hookstep/step/dogleg.hpp>
#include <hookstep/step/hook.hpp>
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

  bool honours_bounds() override { return hookstep::honours_bounds(step_); }
  TrialReport report() override {
    if constexpr (requires { step_.report(); }) return step_.report();
    return {};
  }

 private:
  Step step_;
};

template <class Step>
std::unique_ptr<AnyStep> erase_step(Step step) {
  return std::make_unique<ErasedStep<Step>>(std::move(step));
}

template <template <class> class Region>
std::unique_ptr<AnyStep> make_region(const Settings& settings, const StepLimits& limits) {
  TrustRegionSettings region{.limits = limits};
  if (settings.has("radius")) {
    region.first_radius = settings.number("radius");
  } else {
    const std::string& rule = settings.text("first_radius");
    if (rule == "cauchy") region.first_radius = FirstRadius::Cauchy;
    if (rule == "newton") region.first_radius = FirstRadius::Newton;
    if (rule == "bounded") region.first_radius = FirstRadius::Bounded;
  }
  if (settings.text("radius_update") == "doubling") return erase_step(Region<DoublingRule>(region));
  return erase_step(Region<RatioRule>(region));
}

}  // namespace

std::unique_ptr<AnyStep> make_step(const Settings& settings, Callbacks& callbacks) {
  const std::string& kind = settings.text("step");
  if (kind == "regularized") return erase_step(Regularized(read_regularized(settings, callbacks)));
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
  const StepLimits limits{.max_step = settings.number("max_step"),
                          .min_step = settings.optional("min_step").value_or(0),
                          .max_ratio = settings.optional("max_ratio").value_or(kInfinity)};
  if (kind == "full") return erase_step(FullStep(limits));
  if (kind == "dogleg") return make_region<PowellDogleg>(settings, limits);
  if (kind == "double-dogleg") return make_region<DoubleDogleg>(settings, limits);
  if (kind == "hook") return make_region<Hook>(settings, limits);
  const double decrease = settings.number("sufficient_decrease");
  if (kind == "cubic") return erase_step(Backtracking(limits, Cubic{}, decrease));
  if (kind == "quadratic") return erase_step(Backtracking(limits, Quadratic{}, decrease));
  return erase_step(Backtracking(limits, Geometric{settings.number("factor")}, decrease));
}

}  // namespace hookstep::detail
