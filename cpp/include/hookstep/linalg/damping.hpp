#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>

// The search for the damping, or multiplier, λ that gives the step −(B + λ·S)⁻¹·g a wanted length.

namespace hookstep::detail {

inline bool has_fixed_multiplier(const Restraint& restraint) {
  return restraint.radius == 0 && restraint.power == 2;
}

/// The length that belongs to a multiplier: from λ = weight·‖s‖^(power − 2), or the radius.
inline double target_length(const Restraint& restraint, double multiplier) {
  if (restraint.radius > 0) return restraint.radius;
  return std::pow(multiplier / restraint.weight, 1 / (restraint.power - 2));
}

/// Where a function that rises over the positive numbers passes zero, by bisecting the logarithm.
double first_positive(auto rising) {
  double low = -700;
  double high = 700;
  for (int round = 0; round < 60; ++round) {
    const double middle = (low + high) / 2;
    (rising(std::exp(middle)) < 0 ? low : high) = middle;
  }
  return std::exp(high);
}

/// Newton's step in λ on ‖s(λ)‖ = radius.
inline double length_step(const ShiftedSolution& at, double radius) {
  return (at.length - radius) * at.length / at.sensitivity;
}

/// Newton's step on the secular equation 1/‖s(λ)‖ = 1/target(λ), with only its left side, which is
/// nearly straight, made linear.
inline double next_multiplier(const Restraint& restraint, double multiplier,
                              const ShiftedSolution& at) {
  if (restraint.radius > 0)
    return multiplier + length_step(at, restraint.radius) * (at.length / restraint.radius);
  const double slope = at.sensitivity / at.length / square(at.length);
  const double intercept = 1 / at.length - slope * multiplier;
  // (intercept + slope·λ)·target(λ) = 1, which for the usual power is a quadratic.
  if (restraint.power == 3) {
    const double root = std::hypot(intercept, 2 * std::sqrt(slope) * std::sqrt(restraint.weight));
    return intercept > 0 ? 2 * restraint.weight / (intercept + root)
                         : (root - intercept) / (2 * slope);
  }
  return first_positive([&](double tried) {
    return (intercept + slope * tried) * target_length(restraint, tried) - 1;
  });
}

struct DampingSearch {
  int max_rounds;
  double slack = 0.1;  ///< The share by which the step may be too long.
  /// Go to Moré's lower bound first, even if the Newton step is within the slack.
  bool from_lower_bound = false;
};

/// For a convex model in its own diagonal norm, where Newton's method rises to λ from zero and
/// needs no bracket (Moré 1978). `SecularSolver` takes any model.
template <ShiftedModel Model>
RestrainedSolution find_damping(Model& model, const Restraint& restraint,
                                const DampingSearch& search, typename Model::Vector& step) {
  const bool fixed = has_fixed_multiplier(restraint);
  double damping = fixed ? restraint.weight : 0;
  ShiftedSolution at = model.solve_shifted(damping, step);
  int round = 0;
  for (; round < search.max_rounds && !fixed; ++round) {
    const bool entering = round == 0 && search.from_lower_bound;
    if (at.length <= (1 + search.slack) * target_length(restraint, damping) && !entering) break;
    const double next =
        entering ? length_step(at, restraint.radius) : next_multiplier(restraint, damping, at);
    if (next > damping && std::isfinite(next)) {
      damping = next;
    } else if (restraint.radius > 0) {  // Rounding has spoilt the slope: go towards the ceiling.
      const double ceiling =
          safe_norm(step.size(), [&](Index j) { return model.gradient()[j] / model.scale()[j]; }) /
          restraint.radius;
      damping = std::max(1e-3 * ceiling, std::sqrt(damping * ceiling));
    } else {
      break;
    }
    at = model.solve_shifted(damping, step);
  }
  return {.multiplier = damping, .length = at.length, .factorizations = round + 1};
}

}  // namespace hookstep::detail
