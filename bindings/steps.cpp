#include <hookstep/step/backtracking.hpp>
#include <hookstep/step/dogleg.hpp>
#include <hookstep/step/hook.hpp>
#include <hookstep/step/levenberg_marquardt.hpp>
#include <hookstep/step/marquardt.hpp>
#include <hookstep/step/wolfe.hpp>

#include "erased_step.hpp"
#include "settings.hpp"

namespace hookstep::detail {
namespace {

enum class RadiusUpdate : std::uint8_t { Ratio, Doubling };

template <template <class> class Region>
Recipe<AnyStep> region_recipe(const std::variant<FirstRadius, double>& first, RadiusUpdate update,
                              const StepLimits& limits) {
  return update == RadiusUpdate::Doubling ? step_recipe(Region<DoublingRule>({first, limits}))
                                          : step_recipe(Region<RatioRule>({first, limits}));
}

template <Reduction Rule, class... Factor>
Recipe<AnyStep> search_recipe(const StepLimits& limits, double decrease, Factor... factor) {
  return step_recipe(Backtracking(limits, Rule{factor...}, decrease));
}

void read_regularized(Keywords& read, RegularizedSettings& to) {
  WeightSettings& weight = to.weight;
  read("power", to.power)("non_monotone", to.non_monotone)("renormalize", to.renormalize);
  read("magic_step", to.magic_step)("weight_update", weight.update)("first_weight", weight.first);
  read("initial_weight", weight.initial)("minimum_weight", weight.minimum);
  read("successful", weight.successful)("very_successful", weight.very_successful);
  read("too_successful", weight.too_successful)("large_root", weight.large_root);
  read("decrease", weight.decrease)("least_decrease", weight.least_decrease);
  read("increase", weight.increase)("most_increase", weight.most_increase);
  read("reduce_gap", weight.reduce_gap)("tiny_gap", weight.tiny_gap);
}

}  // namespace

void bind_steps(py::module_& module) {
  bind_enum<RadiusUpdate>(module, "RadiusUpdate",
                          {{"ratio", RadiusUpdate::Ratio}, {"doubling", RadiusUpdate::Doubling}});
  bind_enum<FirstRadius>(module, "FirstRadius",
                         {{"cautious", FirstRadius::Cautious},
                          {"bounded", FirstRadius::Bounded},
                          {"cauchy", FirstRadius::Cauchy},
                          {"newton", FirstRadius::Newton}});
  bind_enum<WeightUpdate>(module, "WeightUpdate",
                          {{"basic", WeightUpdate::Basic},
                           {"reset", WeightUpdate::Reset},
                           {"trust-region", WeightUpdate::TrustRegion},
                           {"rising-floor", WeightUpdate::RisingFloor},
                           {"interpolation", WeightUpdate::Interpolation}});
  bind_enum<FirstWeight>(module, "FirstWeight",
                         {{"inverse-gradient", FirstWeight::InverseGradient}});
  bind_settings<RegularizedSettings>(module, "RegularizedSettings", read_regularized);
  bind_settings<StepLimits>(module, "StepLimits", [](Keywords& read, StepLimits& to) {
    read("max_step", to.max_step)("min_step", to.min_step)("max_ratio", to.max_ratio);
  });
  py::class_<Recipe<AnyStep>>(module, "Step")
      .def_static("lm",
                  [](double backtrack, double decrease, bool bend) {
                    return step_recipe(LevenbergMarquardt({backtrack, decrease, bend}));
                  })
      .def_static("marquardt", [](double damping) { return step_recipe(Marquardt({damping})); })
      .def_static("wolfe",
                  [](double decrease, double curvature) {
                    return step_recipe(StrongWolfe({decrease, curvature}));
                  })
      .def_static("full", [](const StepLimits& limits) { return step_recipe(FullStep(limits)); })
      .def_static("regularized",
                  [](const RegularizedSettings& s) { return step_recipe(Regularized(s)); })
      .def_static("dogleg", &region_recipe<PowellDogleg>)
      .def_static("double_dogleg", &region_recipe<DoubleDogleg>)
      .def_static("hook", &region_recipe<Hook>)
      .def_static("cubic", &search_recipe<Cubic>)
      .def_static("quadratic", &search_recipe<Quadratic>)
      .def_static("geometric", &search_recipe<Geometric, double>);
}

}  // namespace hookstep::detail
