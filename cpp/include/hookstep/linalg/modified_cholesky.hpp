#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <hookstep/core/space.hpp>
#include <numeric>
#include <vector>

namespace hookstep::detail {

/// The modified Cholesky factorization of Schnabel and Eskow (1990): P·(A + E)·Pᵀ = L·Lᵀ for a
/// symmetric A, with a diagonal E ≥ 0 that is zero if A is safely definite. It overwrites `a` with
/// L and returns the row of A that stands at each position.
template <std::floating_point Scalar>
std::vector<int> modified_cholesky(Eigen::MatrixX<Scalar>& a) {
  const Index n = a.rows();
  const double tau = std::cbrt(std::numeric_limits<Scalar>::epsilon());
  const double largest = a.diagonal().cwiseAbs().maxCoeff();
  const double least_pivot =
      tau * (largest > 0 ? largest : std::max<double>(a.cwiseAbs().maxCoeff(), 1));
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  Eigen::VectorX<Scalar> bounds = Eigen::VectorX<Scalar>::Zero(n);
  const auto bring_forward = [&](Index k, const auto& measure) {
    Index pick = 0;
    measure.tail(n - k).maxCoeff(&pick);
    pick += k;
    a.row(k).swap(a.row(pick));
    a.col(k).swap(a.col(pick));
    std::swap(order[k], order[pick]);
    std::swap(bounds[k], bounds[pick]);
  };
  const auto eliminate = [&](Index k) {
    a.col(k).tail(n - k) /= std::sqrt(a(k, k));
    for (Index j = k + 1; j < n; ++j)
      a.col(j).tail(n - k - 1) -= a(j, k) * a.col(k).tail(n - k - 1);
  };

  // Phase one: plain Cholesky, for as long as the next diagonal would stay safely positive.
  Index k = 0;
  for (; k < n; ++k) {
    bring_forward(k, a.diagonal());
    const Index rest = n - k - 1;
    if (!(a(k, k) >= least_pivot) ||
        (a.diagonal().tail(rest).array() - a.col(k).tail(rest).array().square() / a(k, k) <
         least_pivot)
            .any()) {
      break;
    }
    eliminate(k);
  }
  // Phase two: pivot on Gerschgorin's lower bounds, and add enough to make the row dominant.
  for (Index j = k; j < n; ++j)
    bounds[j] = a(j, j) + std::abs(a(j, j)) - a.col(j).tail(n - k).cwiseAbs().sum();
  double added = 0;
  for (; k < n; ++k) {
    const Index rest = n - k - 1;
    if (rest == 1) {
      const double gap = std::hypot(a(k, k) - a(k + 1, k + 1), 2 * a(k + 1, k));
      const double lowest = (a(k, k) + a(k + 1, k + 1) - gap) / 2;
      added = std::max(added, std::max(tau * gap / (1 - tau), least_pivot) - lowest);
      a.diagonal().tail(2).array() += static_cast<Scalar>(added);
      eliminate(k);
      eliminate(k + 1);
      break;
    }
    bring_forward(k, bounds);
    const double off_diagonal = a.col(k).tail(rest).cwiseAbs().sum();
    added = std::max(added, std::max(off_diagonal, least_pivot) - a(k, k));
    a(k, k) += static_cast<Scalar>(added);
    bounds.tail(rest) +=
        static_cast<Scalar>(1 - off_diagonal / a(k, k)) * a.col(k).tail(rest).cwiseAbs();
    eliminate(k);
  }
  a.template triangularView<Eigen::StrictlyUpper>().setZero();
  return order;
}

}  // namespace hookstep::detail
