#pragma once

#include <hookstep/linalg/damping.hpp>
#include <hookstep/step/trust_region.hpp>

namespace hookstep {
namespace detail {

/// The model's minimizer within the radius, to 10%: −(B + damping·D²)⁻¹·g.
struct HookPath {
  static constexpr DampingSearch kSearch{.max_rounds = 6, .from_lower_bound = true};

  template <QuadraticModel Model>
  static void prepare(Model& /*model*/, typename Model::Vector& /*work*/) {}

  /// Solves exactly, as an indefinite model needs.
  template <RestrainedModel Model>
  static TrialReport follow_restrained(Model& model, double radius, typename Model::Vector& step) {
    const RestrainedSolution found = model.solve_restrained({.radius = radius}, step);
    return {.kind = found.multiplier > 0 ? 'H' : 'N',
            .damping = found.multiplier,
            .length = found.length};
  }

  template <QuadraticModel Model>
    requires ShiftedModel<Model> || RestrainedModel<Model>
  static TrialReport follow(Model& model, double radius, typename Model::Vector& step) {
    if constexpr (!ShiftedModel<Model>) {
      return follow_restrained(model, radius, step);
    } else {
      // A model that is chosen at run time offers both concepts, and says which it means.
      if constexpr (requires { model.is_restrained(); }) {
        if (model.is_restrained()) return follow_restrained(model, radius, step);
      }
      return follow_shifted(model, radius, step);
    }
  }

  template <ShiftedModel Model>
  static TrialReport follow_shifted(Model& model, double radius, typename Model::Vector& step) {
    const double newton_length = scaled_norm(model.scale(), model.newton_step());
    if (newton_length <= radius) {
      step = model.newton_step();
      return {.kind = 'N', .length = newton_length};
    }
    const RestrainedSolution found = find_damping(model, {.radius = radius}, kSearch, step);
    return {.kind = 'H', .damping = found.multiplier, .length = found.length};
  }
};

}  // namespace detail

template <RadiusRule Rule = RatioRule>
using Hook = TrustRegion<detail::HookPath, Rule>;

}  // namespace hookstep
