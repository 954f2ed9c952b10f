#pragma once

#include <Eigen/LU>
#include <hookstep/linalg/ldlt_kernels.hpp>

namespace hookstep::detail {

/// Solves with a square matrix, and follows its rank-one changes by Sherman and Morrison's formula.
/// That takes a third of the work of updating orthogonal factors, but needs a good condition.
///
/// A small matrix is inverted. A large one keeps its LU factors, and the changes as a product.
template <std::floating_point Scalar, int N>
class UpdatableInverse {
 public:
  using Vector = Eigen::Matrix<Scalar, N, 1>;
  using Matrix = Eigen::Matrix<Scalar, N, N>;

  /// Of matrix·diag(scale)⁻¹. If that is singular, solutions are not finite.
  void factorize(const auto& matrix, const Vector& scale) {
    n_ = scale.size();
    changes_ = 0;
    work_.resize(n_);
    matrix_.resize(n_, n_);
    for (Index j = 0; j < n_; ++j)
      matrix_.col(j) = Eigen::VectorX<Scalar>::Map(&matrix(0, j), n_) * (1 / scale[j]);
    order_.resize(n_);
    if constexpr (N == Eigen::Dynamic) {
      if (is_large()) {
        Eigen::Ref<Matrix> in_place(matrix_);
        order_ = Eigen::PartialPivLU<Eigen::Ref<Matrix>>(in_place).permutationP().indices();
        return;
      }
    }
    invert();
  }

  /// v ← A⁻¹·v.
  void solve(Vector& v) {
    if constexpr (N == Eigen::Dynamic) {
      if (is_large()) {
        for (Index i = 0; i < n_; ++i) work_[order_[i]] = v[i];
        matrix_.template triangularView<Eigen::UnitLower>().solveInPlace(work_);
        matrix_.template triangularView<Eigen::Upper>().solveInPlace(work_);
        for (Index k = 0; k < changes_; ++k)
          work_ -= factors_.col(2 * k + 1).dot(work_) * factors_.col(2 * k);
        v = work_;
        return;
      }
    }
    work_ = -v;
    v.setZero();
    subtract_columns(v.data(), Columns<Scalar>{matrix_.data(), n_}, n_, n_,
                     [&](Index j) { return work_[j]; });
  }

  /// A ← A + u·vᵀ, which multiplies the inverse by I − z·vᵀ. It overwrites u with z, which is the
  /// new A⁻¹·u.
  void update(Vector& u, const Vector& v) {
    solve(u);
    u /= 1 + dot(v, u);
    if (!is_large()) {
      for (Index j = 0; j < n_; ++j)
        add_multiple(&matrix_(0, j), -dot(v.data(), &matrix_(0, j), n_), u.data(), n_);
      return;
    }
    if (factors_.rows() != n_) factors_.resize(n_, 0);
    if (factors_.cols() <= 2 * changes_) factors_.conservativeResize(n_, 4 * changes_ + 32);
    factors_.col(2 * changes_) = u;
    factors_.col(2 * changes_++ + 1) = v;
  }

  /// Whether the changes have come to cost more than the factors.
  [[nodiscard]] bool is_full() const { return changes_ >= n_; }

 private:
  [[nodiscard]] bool is_large() const { return N == Eigen::Dynamic && n_ > 48; }

  /// Gauss-Jordan elimination in place, with partial pivoting.
  void invert() {
    for (Index k = 0; k < n_; ++k) {
      Index pivot = k;
      for (Index i = k + 1; i < n_; ++i) {
        if (std::abs(matrix_(i, k)) > std::abs(matrix_(pivot, k))) pivot = i;
      }
      order_[k] = static_cast<int>(pivot);
      if (pivot != k) matrix_.row(k).swap(matrix_.row(pivot));
      const Scalar inverse = 1 / matrix_(k, k);
      work_ = matrix_.col(k);
      matrix_.col(k).setUnit(k);
      for (Index j = 0; j < n_; ++j) {
        const Scalar factor = matrix_(k, j) * inverse;
        if (factor != 0) add_multiple(&matrix_(0, j), -factor, work_.data(), n_);
        matrix_(k, j) = factor;
      }
    }
    for (Index k = n_ - 1; k >= 0; --k) {
      if (order_[k] != k) matrix_.col(k).swap(matrix_.col(order_[k]));
    }
  }

  Matrix matrix_ = blank<Matrix>();
  Eigen::MatrixX<Scalar> factors_;  ///< The z and v of each change, in turn.
  Eigen::Matrix<int, N, 1> order_ = blank<Eigen::Matrix<int, N, 1>>();
  Vector work_ = blank<Vector>();
  Index n_ = 0;
  Index changes_ = 0;
};

}  // namespace hookstep::detail
