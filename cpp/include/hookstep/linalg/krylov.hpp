#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/space.hpp>
#include <utility>

// Krylov methods for A·x = b from x = 0. `apply(v, out)` is A·v and `precondition(v, out)`
// approximates A⁻¹·v. `go_on(iterations, remainder)` is asked before each iteration, with the
// remainder relative to b's, and ends it by returning false; it must set a limit. Both return the
// last remainder. Eigen's own have no such hook, so they cannot be interrupted or cut short.

namespace hookstep::detail {

/// Iterations for a rough solve: enough for a small system to end in spite of rounding, and few
/// where each is dear.
constexpr Index krylov_limit(Index size) {
  return std::min<Index>(4 * size + 10, size <= 10'000 ? 500 : 100);
}

/// Conjugate gradients for a definite A of either sign. It ends early, with what it has, at a
/// direction whose curvature has the other sign or is below `flat` times its squared length.
template <DenseMatrix Vector>
double conjugate_gradients(auto&& apply, auto&& precondition, const Vector& b, Vector& x,
                           auto&& go_on, double flat = 0) {
  using Scalar = typename Vector::Scalar;
  x.setZero(b.size());
  const double start = std::sqrt(dot(b, b));
  if (start == 0) return 0;
  Vector remainder = b;
  Vector preconditioned = b;
  Vector direction = b;
  Vector image = b;
  double relative = 1;
  double product = 0;
  double sign = 0;
  for (Index k = 0; go_on(k, relative); ++k) {
    precondition(remainder, preconditioned);
    const double previous = std::exchange(product, dot(remainder, preconditioned));
    if (k == 0) {
      direction = preconditioned;
    } else {
      direction *= static_cast<Scalar>(product / previous);
      add_multiple(direction, 1, preconditioned);
    }
    apply(direction, image);
    const double curvature = dot(direction, image);
    if (k == 0) sign = std::copysign(1.0, curvature);
    if (!(sign * curvature > (flat > 0 ? flat * dot(direction, direction) : 0))) break;
    const auto length = static_cast<Scalar>(product / curvature);
    add_multiple(x, length, direction);
    add_multiple(remainder, -length, image);
    relative = std::sqrt(dot(remainder, remainder)) / start;
  }
  return relative;
}

/// Restarted GMRES (Saad and Schultz 1986), preconditioned on the right. Each cycle also searches
/// along the last two corrections, which keeps restarts from stalling (Baker, Jessup and
/// Manteuffel 2005). It ends after a cycle that gains next to nothing.
template <DenseMatrix Vector>
double gmres(auto&& apply, auto&& precondition, const Vector& b, Vector& x, auto&& go_on) {
  using Scalar = typename Vector::Scalar;
  using Matrix = Eigen::MatrixX<Scalar>;
  constexpr Index kRecalled = 2;
  const Index n = b.size();
  const Index fresh = std::min<Index>(n, n <= 2000 ? 100 : 30);
  x.setZero(n);
  const double start = b.norm();
  if (start == 0) return 0;
  Matrix basis(n, fresh + kRecalled + 1);
  Matrix corrections(n, kRecalled);
  Matrix triangle(fresh + kRecalled + 1, fresh + kRecalled);
  Vector cosines(triangle.rows());
  Vector sines(triangle.rows());
  Vector rhs;
  Vector v;
  Vector direction;
  Vector image = Vector::Zero(n);
  double relative = 1;
  bool running = true;
  for (Index cycle = 0, iterations = 0; running; ++cycle) {
    if (cycle > 0) apply(x, image);
    basis.col(0) = b - image;
    rhs = basis.col(0).norm() * Vector::Unit(triangle.rows(), 0);
    const double before = rhs[0] / start;
    if (!(before > 0)) break;
    basis.col(0) /= rhs[0];
    Index k = 0;
    for (; k < fresh + std::min(cycle, kRecalled) && running; ++k) {
      running = go_on(iterations++, relative);
      if (!running) break;
      if (k < fresh) {
        precondition(v = basis.col(k), direction);
      } else {
        direction = corrections.col(k - fresh);
      }
      apply(direction, image);
      auto column = triangle.col(k);
      for (Index i = 0; i <= k; ++i) {
        column[i] = basis.col(i).dot(image);
        image -= column[i] * basis.col(i);
      }
      const Scalar below = image.norm();
      for (Index i = 0; i < k; ++i) {
        const Scalar top = cosines[i] * column[i] + sines[i] * column[i + 1];
        column[i + 1] = cosines[i] * column[i + 1] - sines[i] * column[i];
        column[i] = top;
      }
      const Scalar length = std::hypot(column[k], below);
      if (!(length > 10 * std::numeric_limits<Scalar>::epsilon() * column.head(k).norm())) break;
      cosines[k] = column[k] / length;
      sines[k] = below / length;
      column[k] = length;
      rhs[k + 1] = -sines[k] * rhs[k];
      rhs[k] *= cosines[k];
      relative = std::abs(rhs[k + 1]) / start;
      running = below > 0;
      if (running) basis.col(k + 1) = image / below;
    }
    v.setZero(n);
    image.setZero(n);
    for (Index i = k - 1; i >= 0; --i) {
      rhs[i] /= triangle(i, i);
      rhs.head(i) -= rhs[i] * triangle.col(i).head(i);
      if (i < fresh) v += rhs[i] * basis.col(i);
      if (i >= fresh) image += rhs[i] * corrections.col(i - fresh);
    }
    precondition(v, direction);
    direction += image;
    x += direction;
    corrections.col(cycle % kRecalled) = direction.normalized();
    running = running && relative < 0.999 * before;
  }
  return relative;
}

}  // namespace hookstep::detail
