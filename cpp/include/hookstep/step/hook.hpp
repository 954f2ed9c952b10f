#pragma once

#include <hookstep/step/damping.hpp>
#include <hookstep/step/trust_region.hpp>

namespace hookstep {
namespace detail {

/// The model's minimizer within the radius, to 10%: −(B + damping·D²)⁻¹·g.
struct HookPath {
  static constexpr int kMaxRounds = 6;

  template <ShiftedModel Model>
  static void prepare(Model& /*model*/, typename Model::Vector& /*work*/) {}

  template <ShiftedModel Model>
  static TrialReport follow(Model& model, double radius, typename Model::Vector& step) {
    const double newton_length = scaled_norm(model.scale(), model.newton_step());
    if (newton_length <= radius) {
      step = model.newton_step();
      return {.kind = 'N', .length = newton_length};
    }
    const DampedStep found = find_damping(model, radius, kMaxRounds, step, Entry::LowerBound);
    return {.kind = 'H', .damping = found.damping, .length = found.length};
  }
};

}  // namespace detail

template <RadiusRule Rule = RatioRule>
using Hook = TrustRegion<detail::HookPath, Rule>;

}  // namespace hookstep
