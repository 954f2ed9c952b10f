#pragma once

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/core/phase_clock.hpp>
#include <hookstep/linalg/incomplete_cholesky.hpp>
#include <hookstep/linalg/modified_cholesky.hpp>
#include <numeric>
#include <utility>
#include <vector>

namespace hookstep::detail {

/// The reverse Cuthill-McKee order of a symmetric matrix, which gathers its entries near the
/// diagonal.
template <SparseMatrix Sparse>
std::vector<int> band_order(const Sparse& matrix) {
  const auto fewer_entries = [&](int a, int b) {
    return std::pair(matrix.col(a).nonZeros(), a) < std::pair(matrix.col(b).nonZeros(), b);
  };
  std::vector<int> starts(matrix.cols());
  std::iota(starts.begin(), starts.end(), 0);
  std::ranges::sort(starts, fewer_entries);
  std::vector<int> order;
  std::vector<bool> placed(matrix.cols());
  for (const int start : starts) {
    if (placed[start]) continue;
    placed[start] = true;
    order.push_back(start);
    for (std::size_t next = order.size() - 1; next < order.size(); ++next) {
      const auto first_new = std::ssize(order);
      for (typename Sparse::InnerIterator entry(matrix, order[next]); entry; ++entry) {
        if (placed[entry.row()]) continue;
        placed[entry.row()] = true;
        order.push_back(static_cast<int>(entry.row()));
      }
      std::sort(order.begin() + first_new, order.end(), fewer_entries);
    }
  }
  std::ranges::reverse(order);
  return order;
}

/// A norm ‖s‖² = sᵀS·s, held as S = Pᵀ·L·Lᵀ·P. In the variables y = Lᵀ·P·s it is Euclidean.
template <std::floating_point Scalar>
class FactoredNorm {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  /// S = diag(roots)².
  void set_diagonal(const Vector& roots) {
    keep_order(roots.size());
    lower_.resize(roots.size(), roots.size());
    lower_.setIdentity();
    lower_.coeffs() = roots;
  }

  /// The band of a symmetric matrix, with enough added to its diagonal to make it definite. With
  /// no `floor` it must be definite as it is.
  void set_band(const Sparse& matrix, Index semi_bandwidth, bool reorder, double floor,
                PhaseClock& phases) {
    const auto timed = phases.factorizing();
    const Index n = matrix.cols();
    keep_order(n);
    if (reorder) {
      const auto ordering = phases.analysing();
      order_ = band_order(matrix);
    }
    std::vector<int> position(n);
    for (int k = 0; k < n; ++k) position[order_[k]] = k;
    std::vector<Eigen::Triplet<Scalar>> entries;
    for (int j = 0; j < n; ++j) {
      entries.emplace_back(j, j, 0);
      for (typename Sparse::InnerIterator entry(matrix, j); entry; ++entry) {
        const Index above = position[j] - position[entry.row()];
        if (above >= 0 && above <= semi_bandwidth)
          entries.emplace_back(position[entry.row()], position[j], entry.value());
      }
    }
    Sparse band(n, n);
    band.setFromTriplets(entries.begin(), entries.end());
    require(band.coeffs().allFinite(), "the matrix of the norm must be finite");
    const Vector diagonal = band.diagonal();
    const Vector sizes = diagonal.cwiseAbs().cwiseMax(static_cast<Scalar>(floor));
    Eigen::SimplicialLDLT<Sparse, Eigen::Upper> factor;
    for (Scalar shift = 0; std::isfinite(shift);
         shift = std::max<Scalar>(4 * shift, Scalar(1e-3))) {
      band.diagonal() = (floor > 0 ? sizes : diagonal) + shift * sizes;
      factor.compute(band);
      if (factor.info() == Eigen::Success && (factor.vectorD().array() > floor / 2).all()) break;
      require(floor > 0, "the matrix of the norm must be positive definite");
    }
    // The factorization has its own order, on top of the band's.
    const std::vector<int> banded = order_;
    for (int k = 0; k < n; ++k) order_[factor.permutationP().indices()[k]] = banded[k];
    Sparse identity(n, n);
    identity.setIdentity();
    lower_ = factor.matrixL().nestedExpression() + identity;
    const Vector roots = factor.vectorD().cwiseSqrt();
    for (Index j = 0; j < n; ++j) lower_.col(j) *= roots[j];
    compare_diagonal(matrix.diagonal());
  }

  /// The whole matrix, by Schnabel and Eskow's modification.
  void set_modified(const Eigen::MatrixX<Scalar>& matrix, PhaseClock& phases) {
    const auto timed = phases.factorizing();
    Eigen::MatrixX<Scalar> factors = matrix;
    order_ = modified_cholesky(factors);
    lower_ = factors.sparseView();
    compare_diagonal(matrix.diagonal());
  }

  /// Lin and Moré's incomplete Cholesky factors, with `fill` more entries in each column than the
  /// matrix has. False if they broke down.
  bool set_incomplete(const Sparse& matrix, Index fill, PhaseClock& phases) {
    const auto timed = phases.factorizing();
    IncompleteCholesky<Scalar> factor;
    if (!factor.factorize(matrix, fill)) return false;
    keep_order(matrix.cols());
    lower_.swap(factor.lower);
    compare_diagonal(matrix.diagonal());
    return true;
  }

  /// Whether the diagonal of S is above that of the matrix it was made from.
  [[nodiscard]] bool is_perturbed() const { return perturbed_; }

  /// y = Lᵀ·P·s.
  [[nodiscard]] Vector from_step(const Vector& step) const {
    return lower_.transpose() * Vector(step(order_));
  }

  /// s = Pᵀ·L⁻ᵀ·y.
  [[nodiscard]] Vector to_step(Vector y) const {
    lower_.transpose().template triangularView<Eigen::Upper>().solveInPlace(y);
    Vector step(y.size());
    step(order_) = y;
    return step;
  }

  /// A gradient in the variables y: L⁻¹·P·g.
  [[nodiscard]] Vector from_gradient(const Vector& gradient) const {
    Vector v = gradient(order_);
    lower_.template triangularView<Eigen::Lower>().solveInPlace(v);
    return v;
  }

  /// Pᵀ·L, whose product with its transpose is S.
  [[nodiscard]] Sparse factor() const {
    Sparse rows = lower_;
    for (Index k = 0; k < rows.nonZeros(); ++k)
      rows.innerIndexPtr()[k] = order_[rows.innerIndexPtr()[k]];
    return Sparse(rows.transpose()).transpose();
  }

 private:
  void compare_diagonal(const Vector& given) {
    const Vector own = lower_.cwiseAbs2() * Vector::Ones(given.size());
    perturbed_ = (Vector(given(order_)).array() <
                  (1 - std::sqrt(std::numeric_limits<Scalar>::epsilon())) * own.array())
                     .any();
  }

  void keep_order(Index size) {
    order_.resize(size);
    std::iota(order_.begin(), order_.end(), 0);
  }

  Sparse lower_;
  std::vector<int> order_;
  bool perturbed_ = false;
};

}  // namespace hookstep::detail
