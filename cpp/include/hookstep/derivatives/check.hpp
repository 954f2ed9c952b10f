#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/options.hpp>
#include <limits>
#include <vector>

namespace hookstep {

/// An entry of a Jacobian that disagrees with differences.
struct Mismatch {
  Index row;
  Index column;
  double supplied;
  double estimated;
};

/// An entry is wrong if it is off by more than the sum of two shares of the estimate: one of the
/// entry itself, and one of the largest entry in its column.
struct CheckTolerance {
  double of_entry = 1e-4;
  double of_column = 1e-7;
};

namespace detail {

/// Starts a state at x and differences the function there.
template <class State, DenseMatrix X>
void linearize_for_check(State& state, const X& x) {
  state.options.rescale = false;
  state.begin(x);
  require(state.current.residual.allFinite(), "the residual is not finite at x");
  require(state.objective.linearize(state.current), "the differences at x are not finite");
}

/// Compares column by column. An entry too small to change its residual measurably cannot be
/// checked, nor at xⱼ = 0 one below the truncation error of a step that has no scale to go by.
template <EigenMatrix Supplied, EigenMatrix Estimated, DenseMatrix X>
std::vector<Mismatch> compare_jacobians(const Supplied& supplied, const Estimated& estimated,
                                        const X& x, const DenseMatrix auto& residual,
                                        const CheckTolerance& tolerance) {
  constexpr double kEpsilon = std::numeric_limits<typename X::Scalar>::epsilon();
  std::vector<Mismatch> mismatches;
  using Sparse = Eigen::SparseMatrix<typename X::Scalar>;
  Sparse given;
  Sparse found;
  copy_sparse(supplied, given);
  copy_sparse(estimated, found);
  const Sparse gaps = given - found;
  const Eigen::VectorX<typename X::Scalar> terms =
      found.cwiseAbs() * x.cwiseAbs() + residual.cwiseAbs();
  for (Index j = 0; j < gaps.cols(); ++j) {
    double largest = 0;
    for (typename Sparse::InnerIterator entry(found, j); entry; ++entry)
      largest = std::max<double>(largest, std::abs(entry.value()));
    const double floor =
        tolerance.of_column * largest + (x[j] == 0 ? 30 * std::cbrt(square(kEpsilon)) : 0);
    for (typename Sparse::InnerIterator gap(gaps, j); gap; ++gap) {
      const double estimate = found.coeff(gap.row(), j);
      const double rounding =
          1e6 * kEpsilon * terms[gap.row()] / std::max<double>(std::abs(x[j]), 1);
      if (std::abs(gap.value()) <= tolerance.of_entry * std::abs(estimate) + floor + rounding)
        continue;
      mismatches.push_back({gap.row(), j, given.coeff(gap.row(), j), estimate});
    }
  }
  return mismatches;
}

}  // namespace detail
}  // namespace hookstep
