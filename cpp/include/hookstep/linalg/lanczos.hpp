#pragma once

#include <algorithm>
#include <hookstep/core/budget.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/memory.hpp>
#include <hookstep/linalg/secular.hpp>
#include <hookstep/linalg/shifted_systems.hpp>
#include <utility>
#include <vector>

namespace hookstep::detail {

inline double forcing_factor(Forcing forcing, double length, double weight) {
  if (forcing == Forcing::None) return 1;
  return std::min(1.0, forcing == Forcing::Step ? length : length / std::max(1.0, weight));
}

/// Minimizes gᵀy + ½ yᵀBy, restrained in the Euclidean norm, over a growing Lanczos basis (Gould,
/// Lucidi, Roma and Toint 1999). B is known by `apply(v, out)` alone.
///
/// The Krylov space of g misses an eigenvector that g lacks. If B `may_be_indefinite`, a second
/// run from a vector in general position looks for one before the answer is accepted.
template <DenseMatrix Vector>
RestrainedSolution solve_lanczos(auto&& apply, const Vector& gradient, const Restraint& restraint,
                                 const LanczosSettings& settings, bool may_be_indefinite,
                                 Budget& budget, Vector& y) {
  using Scalar = typename Vector::Scalar;
  const Index n = gradient.size();
  const Index limit =
      std::min(n, settings.max_steps.value_or(std::clamp<Index>(50'000'000 / n, 20, 300)));
  if (settings.max_steps)
    require_room("the Lanczos basis", n, limit,
                 static_cast<double>(sizeof(Scalar)) * static_cast<double>(n * limit),
                 "Lower its limit on steps");
  const double epsilon = std::numeric_limits<Scalar>::epsilon();
  const double tolerance = std::sqrt(epsilon);
  std::vector<Vector> basis;
  std::vector<Vector> images;
  Eigen::MatrixX<Scalar> projected;
  RestrainedSolution found;
  Index seeds = 0;

  // False if the basis already holds v.
  const auto extend = [&](Vector v) {
    const double before = v.norm();
    for (int pass = 0; pass < 2; ++pass) {
      for (const Vector& earlier : basis) v -= earlier.dot(v) * earlier;
    }
    if (!(v.norm() > tolerance * before)) return false;
    basis.push_back(v.normalized());
    apply(basis.back(), images.emplace_back());
    const auto k = std::ssize(basis) - 1;
    projected.conservativeResize(k + 1, k + 1);
    for (Index i = 0; i <= k; ++i) projected(i, k) = projected(k, i) = basis[i].dot(images[k]);
    return true;
  };
  const auto grow = [&](const Vector& first, Index steps) {
    for (Index k = 0; k < steps && std::ssize(basis) < limit; ++k) {
      if (!extend(k == 0 ? first : images.back()) && !extend(scattered_vector<Scalar>(n, seeds++)))
        return;
    }
  };
  // Returns what is left of (B + λ·I)·y + g.
  const auto solve_projected = [&] {
    Vector reduced(std::ssize(basis));
    for (Index i = 0; i < reduced.size(); ++i) reduced[i] = basis[i].dot(gradient);
    Vector weights;
    found = solve_secular(DenseShifted<Scalar>(projected), reduced, restraint, {}, budget, weights);
    y.setZero(n);
    Vector remainder = gradient;
    for (Index i = 0; i < reduced.size(); ++i) {
      y += weights[i] * basis[i];
      remainder += weights[i] * images[i];
    }
    return Vector(remainder + static_cast<Scalar>(found.multiplier) * y);
  };

  bool explored = !may_be_indefinite;
  Vector remainder = gradient;
  for (Index round = 0, steps = settings.stride.value_or(1); round < limit; ++round) {
    grow(remainder, steps);
    remainder = solve_projected();
    steps = settings.stride.value_or(1 + std::ssize(basis) / 4);
    if (std::ssize(basis) == limit || !budget.has_time()) break;
    const double share = settings.relative.value_or(tolerance) *
                         forcing_factor(settings.forcing, found.length, restraint.weight);
    if (remainder.norm() >
        std::max(std::max(share, 10 * epsilon) * gradient.norm(), settings.absolute))
      continue;
    if (std::exchange(explored, true)) break;
    remainder = scattered_vector<Scalar>(n, seeds++);
    steps = 40;
  }
  found.factorizations = 0;
  found.products = static_cast<int>(basis.size());
  return found;
}

}  // namespace hookstep::detail
