#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>

namespace hookstep::detail {

struct DampedStep {
  double damping;
  double length;
};

/// Finds the damping whose step is within 10% of `radius`, or zero if the Newton step is shorter.
/// This is Newton's method on 1/‖D·s‖ = 1/radius (Moré 1978), which rises to the root from zero.
template <ShiftedModel Model>
DampedStep find_damping(Model& model, double radius, int max_rounds, typename Model::Vector& step) {
  double damping = 0;
  ShiftedSolution solution = model.solve_shifted(damping, step);
  const double ceiling = model.gradient().cwiseQuotient(model.scale()).norm() / radius;
  for (int round = 0; round < max_rounds && !(solution.length <= 1.1 * radius); ++round) {
    const double rise =
        (solution.length / radius - 1) * square(solution.length) / solution.sensitivity;
    const bool usable = rise > 0 && damping + rise <= ceiling;
    damping = usable ? damping + rise : std::max(1e-3 * ceiling, std::sqrt(damping * ceiling));
    solution = model.solve_shifted(damping, step);
  }
  return {.damping = damping, .length = solution.length};
}

}  // namespace hookstep::detail
