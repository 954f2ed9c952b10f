#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>

namespace hookstep::detail {

/// The constant c of the sufficient decrease, cost(x) − cost(x + s) ≥ −c·gᵀs.
inline constexpr double kSufficientDecrease = 1e-4;

/// A cautious first radius: a share of the unknowns' own size. A long first step can carry an
/// unknown to where it has no effect, and no later step brings it back. Near the origin that size
/// means nothing, and the Cauchy step sets the floor.
template <class State, QuadraticModel Model>
double cautious_radius(const State& state, Model& model, typename Model::Vector& work) {
  const auto& d = model.scale();
  work = model.gradient().cwiseQuotient(d).cwiseQuotient(d);
  const double cauchy = scaled_norm(d, work) * model.gradient().dot(work) / model.curvature(work);
  const double size = scaled_norm(d, state.current.x);
  if (size == 0) return scaled_norm(d, model.newton_step());
  return std::max(0.1 * size, 1e-3 * cauchy);
}

/// The radius that a step of this length has earned, where `ratio` is its actual decrease over the
/// predicted one. The model's error grows with the length, so a small error allows a large rise.
inline double earned_radius(double radius, double length, double ratio) {
  if (ratio < 0.25) return 0.5 * length;
  if (ratio < 0.75) return length;
  return std::max(radius, length * std::clamp(0.1 / std::abs(1 - ratio), 2.0, 10.0));
}

}  // namespace hookstep::detail
