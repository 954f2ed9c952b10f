#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <hookstep/core/options.hpp>
#include <hookstep/linalg/householder.hpp>
#include <hookstep/linalg/pivots.hpp>
#include <optional>

// Settles the directions whose pivots are in doubt, for error bars and for the diagnosis.

namespace hookstep::detail {

template <class F>
concept VectorFunction = std::invocable<F&, const Eigen::VectorXd&, Eigen::VectorXd&>;

/// Central differences of a function along directions from one point, within bounds.
template <VectorFunction F>
class Slopes {
 public:
  Slopes(F& function, const Eigen::VectorXd& x, const Bounds& bounds)
      : function_(&function), x_(&x), bounds_(&bounds) {}

  /// The step is shortened, and its centre moved, as far as it takes to stay within the bounds.
  Eigen::VectorXd along(const Eigen::VectorXd& direction, double step) {
    const auto& [lower, upper] = *bounds_;
    const bool bounded = lower.size() > 0;
    for (Index j = 0; bounded && j < direction.size(); ++j) {
      if (direction[j] != 0)
        step = std::min(step, (upper[j] - lower[j]) / std::abs(2 * direction[j]));
    }
    const Eigen::VectorXd offset = step * direction;
    const auto at = [&](double side) {
      Eigen::VectorXd point = *x_;
      if (bounded)
        point = point.cwiseMax(lower + offset.cwiseAbs()).cwiseMin(upper - offset.cwiseAbs());
      point += side * offset;
      if (bounded) point = point.cwiseMax(lower).cwiseMin(upper);
      Eigen::VectorXd value;
      (*function_)(point, value);
      return value;
    };
    const Eigen::VectorXd ahead = at(1);
    return (ahead - at(-1)) / (2 * step);
  }

 private:
  F* function_;
  const Eigen::VectorXd* x_;
  const Bounds* bounds_;
};

/// Combinations of a matrix's columns. The first `rank` have images that are orthogonal to each
/// other, of the lengths `pivots`; the images of the rest are negligible.
template <std::floating_point Real>
struct Conjugates {
  Eigen::MatrixX<Real> combinations;
  Eigen::VectorX<Real> pivots;
  Index rank = 0;

  /// From the triangle R of a pivoted factorization, and the column that stands at each position.
  void from_triangle(const auto& triangle, Index count, auto column) {
    const Index n = triangle.cols();
    rank = count;
    combinations.setZero(n, n);
    pivots.setZero(n);
    for (Index k = 0; k < n; ++k) {
      const Index known = std::min(k, rank);
      combinations(column(k), k) = 1;
      for (Index i = known - 1; i >= 0; --i) {
        Real sum = triangle(i, k);
        for (Index j = i + 1; j < known; ++j) sum += triangle(i, j) * combinations(column(j), k);
        combinations(column(i), k) = -sum / triangle(i, i);
      }
      if (k < rank) pivots[k] = std::abs(triangle(k, k));
    }
  }

  static Conjugates of(const Eigen::MatrixX<Real>& matrix, double least_pivot) {
    HouseholderQr<Real, Eigen::Dynamic, Eigen::Dynamic> qr;
    qr.load(matrix.rows(), matrix.cols()) = matrix;
    qr.factorize(true);
    Conjugates found;
    found.from_triangle(qr.factors(), qr.rank(least_pivot), [&](Index k) { return qr.column(k); });
    return found;
  }
};

/// Decides on doubtful directions. `claimed` has a column for each: what the Jacobian says that it
/// does to the residual, less what the sure directions can do. `measured(step)` gives the same from
/// the function, over a step that is this share of the residual's terms.
///
/// No threshold tells a line through Unix timestamps from a redundant parameter: both have a pivot
/// near 1e-9. But a true slope is the same for two steps, and an error is not.
template <std::floating_point Real, std::invocable<double> Measure>
Conjugates<Real> settle_rank(const Eigen::MatrixX<Real>& claimed, Measure measured,
                             double epsilon) {
  constexpr std::array kSteps{1e-4, 1e-2, 1e-6, 1e-9};  // The first suits most functions.
  constexpr double kAboveNoise = 10;
  std::optional<Conjugates<Real>> best;
  for (const double step : kSteps) {
    const Eigen::MatrixX<Real> nearer = measured(step);
    const double noise = (nearer - measured(2 * step)).norm() + epsilon / step;
    if (!std::isfinite(noise)) continue;
    auto found = Conjugates<Real>::of(nearer, kAboveNoise * noise);
    if (found.rank == claimed.cols()) {
      const bool confirmed = (nearer - claimed).norm() <= 2 * noise;
      return confirmed ? Conjugates<Real>::of(claimed, 0) : found;
    }
    if (!best || found.rank > best->rank) best = std::move(found);
  }
  return best ? *best : Conjugates<Real>::of(claimed, negligible_pivot(0));
}

}  // namespace hookstep::detail
