#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/concepts.hpp>

namespace hookstep::detail {

struct DampedStep {
  double damping;
  double length;
};

/// The first damping to try.
enum class Entry : std::uint8_t {
  Zero,        ///< None, so a Newton step that is up to 10% too long will do.
  LowerBound,  ///< Moré's lower bound, one Newton step on ‖D·s‖ = radius from zero.
};

/// Finds the damping whose step is within 10% of `radius`. This is Newton's method on
/// 1/‖D·s‖ = 1/radius (Moré 1978), which rises to the root from below.
template <ShiftedModel Model>
DampedStep find_damping(Model& model, double radius, int max_rounds, typename Model::Vector& step,
                        Entry entry = Entry::Zero) {
  const double newton_length = scaled_norm(model.scale(), model.newton_step());
  if (entry == Entry::Zero && newton_length <= 1.1 * radius) {
    step = model.newton_step();
    return {.damping = 0, .length = newton_length};
  }
  double damping = 0;
  ShiftedSolution solution = model.solve_shifted(damping, step);
  const double ceiling = model.gradient().cwiseQuotient(model.scale()).norm() / radius;
  for (int round = 0; round < max_rounds; ++round) {
    const bool entering = round == 0 && entry == Entry::LowerBound;
    if (solution.length <= 1.1 * radius && !entering) break;
    double rise = (solution.length - radius) * solution.length / solution.sensitivity;
    if (!entering) rise *= solution.length / radius;
    const bool usable = rise > 0 && std::isfinite(rise);
    damping = usable ? damping + rise : std::max(1e-3 * ceiling, std::sqrt(damping * ceiling));
    solution = model.solve_shifted(damping, step);
  }
  return {.damping = damping, .length = solution.length};
}

}  // namespace hookstep::detail
