#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/linalg/damped_triangle.hpp>
#include <hookstep/linalg/householder.hpp>
#include <utility>

namespace hookstep::detail {

/// The unpivoted factorization A = Q·R of a matrix with m ≥ n, which follows a rank-one change of
/// A in O(m·n) operations (Golub and Van Loan 1996, §12.5).
template <std::floating_point Scalar, int M, int N>
class UpdatableQr {
 public:
  using MatrixView = Eigen::Map<Eigen::MatrixX<Scalar>>;
  using VectorView = Eigen::Map<Eigen::VectorX<Scalar>>;

  /// The matrix to fill before `factorize`.
  MatrixView load(Index rows, Index cols) {
    m_ = rows;
    n_ = cols;
    return householder_.load(rows, cols);
  }

  void factorize() {
    householder_.factorize(false);
    triangle_.reserve(n_);
    triangle_.resize(n_);
    triangle_.transposed().template triangularView<Eigen::Lower>() =
        householder_.factors().topRows(n_).transpose();
    triangle_.diagonal().setOnes();
    explicit_ = false;
  }

  /// A ← A + u·vᵀ.
  void update(const auto& u, const auto& v) {
    form_q();
    // Column n of the basis takes the part of u outside the range of Q; row n of R is `spare`.
    MatrixView q = basis_.matrix(m_, n_ + 1);
    MatrixView rows = triangle_.transposed();
    VectorView spare = spare_.vector(n_);
    VectorView w = weights_.vector(n_ + 1);
    w.setZero();
    q.col(n_) = u;
    for (int pass = 0; pass < (m_ > n_ ? 2 : 1); ++pass) {
      for (Index k = 0; k < n_; ++k) spare[k] = q.col(k).dot(q.col(n_));
      w.head(n_) += spare;
      for (Index k = 0; k < n_ && m_ > n_; ++k) q.col(n_) -= spare[k] * q.col(k);
    }
    if (m_ > n_) w[n_] = q.col(n_).norm();
    if (w[n_] > 0) q.col(n_) /= w[n_];
    spare.setZero();

    const Index last = w[n_] > 0 ? n_ : n_ - 1;
    const auto below = [&](Index k) { return k + 1 < n_ ? &rows(k, k + 1) : &spare[k]; };
    const auto rotate = [&](Index k, Scalar top, Scalar bottom) {
      const Scalar length =
          std::copysign(static_cast<Scalar>(safe_norm(Eigen::Vector2<Scalar>(top, bottom))), top);
      if (length == 0) return length;
      rotate_pair(&rows(k, k), below(k), n_ - k, top / length, bottom / length);
      rotate_pair(&q(0, k), &q(0, k + 1), m_, top / length, bottom / length);
      return length;
    };
    // Rotating w onto its first entry leaves R Hessenberg, and a second sweep restores it.
    for (Index k = last - 1; k >= 0; --k) {
      *below(k) = 0;
      w[k] = rotate(k, w[k], w[k + 1]);
    }
    rows.col(0) += w[0] * v;
    for (Index k = 0; k < last; ++k) rotate(k, rows(k, k), *below(k));
  }

  /// Changes A so that AᵀA grows by damping·I while Q stays, and writes the new A.
  void regularize(double damping, auto& out) {
    form_q();
    triangle_.absorb(damping, spare_.vector(n_));
    const MatrixView q = basis_.matrix(m_, n_ + 1);
    out.setZero();
    for (Index j = 0; j < n_; ++j) {
      for (Index k = 0; k <= j; ++k) out.col(j) += triangle_.transposed()(j, k) * q.col(k);
    }
  }

  /// Makes the triangle's problem min ‖A·y + r‖.
  void set_residual(const auto& residual) {
    if (explicit_) {
      const MatrixView q = basis_.matrix(m_, n_ + 1);
      for (Index k = 0; k < n_; ++k) triangle_.offset()[k] = q.col(k).dot(residual);
      return;
    }
    VectorView rotated = rotated_.vector(m_);
    rotated = residual;
    householder_.apply_transpose(rotated);
    triangle_.offset() = rotated.head(n_);
  }

  DampedTriangle<Scalar, N>& triangle() { return triangle_; }

  /// The 1-norm and the ∞-norm of R.
  std::pair<double, double> norms() {
    const MatrixView rows = triangle_.transposed();
    VectorView sums = spare_.vector(n_);
    sums.setZero();
    double largest_row = 0;
    for (Index k = 0; k < n_; ++k) {
      sums.tail(n_ - k) += rows.col(k).tail(n_ - k).cwiseAbs();
      largest_row = std::max<double>(largest_row, rows.col(k).tail(n_ - k).cwiseAbs().sum());
    }
    return {sums.maxCoeff(), largest_row};
  }

  bool is_singular() { return (triangle_.transposed().diagonal().array() == 0).any(); }

  /// An estimate of 1 / (‖R‖₁·‖R⁻¹‖₁); zero if R is singular.
  double reciprocal_condition() {
    if (is_singular()) return 0;
    const double estimate = 1 / inverse_norm() / norms().first;
    return std::isnan(estimate) ? 0 : estimate;
  }

 private:
  static constexpr int kColumns = N == Eigen::Dynamic ? N : N + 1;

  void form_q() {
    if (!std::exchange(explicit_, true))
      householder_.thin_q(basis_.matrix(m_, n_ + 1).leftCols(n_));
  }

  /// Hager's estimate of ‖R⁻¹‖₁, with Higham's safeguards (Higham 1988, algorithm 4.1).
  double inverse_norm() {
    VectorView x = spare_.vector(n_);
    VectorView signs = weights_.vector(n_);
    const auto sign = [](Scalar value) { return value >= 0 ? Scalar(1) : Scalar(-1); };
    const auto norm_of_solution = [&] {
      triangle_.solve_undamped(x);
      return static_cast<double>(x.cwiseAbs().sum());
    };
    x.setConstant(1 / static_cast<Scalar>(n_));
    double estimate = norm_of_solution();
    if (n_ == 1) return estimate;
    Index pick = -1;
    for (int round = 0; round < 4; ++round) {
      x = signs = x.unaryExpr(sign);
      triangle_.solve_undamped_transposed(x);
      const Index previous = pick;
      const Scalar peak = x.cwiseAbs().maxCoeff(&pick);
      if (previous >= 0 && x[previous] == peak) break;
      x.setUnit(pick);
      const double before = std::exchange(estimate, norm_of_solution());
      if (x.unaryExpr(sign) == signs || estimate <= before) break;
    }
    for (Index i = 0; i < n_; ++i) {
      x[i] = (i % 2 == 0 ? 1 : -1) * (1 + static_cast<Scalar>(i) / static_cast<Scalar>(n_ - 1));
    }
    return std::max(estimate, 2 * norm_of_solution() / (3 * static_cast<double>(n_)));
  }

  HouseholderQr<Scalar, M, N> householder_;
  DampedTriangle<Scalar, N> triangle_;
  Buffer<Scalar, size_product(M, kColumns)> basis_;
  Buffer<Scalar, M> rotated_;
  Buffer<Scalar, kColumns> weights_, spare_;
  Index m_ = 0;
  Index n_ = 0;
  bool explicit_ = false;
};

}  // namespace hookstep::detail
