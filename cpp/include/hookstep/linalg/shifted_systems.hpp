#pragma once

#include <Eigen/Cholesky>
#include <hookstep/core/phase_clock.hpp>
#include <hookstep/linalg/sparse_ldlt.hpp>
#include <limits>

// The two forms of `ShiftedSystem`.

namespace hookstep::detail {

/// A dense B, with S = I.
template <std::floating_point Scalar>
class DenseShifted {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Matrix = Eigen::MatrixX<Scalar>;

  explicit DenseShifted(const Matrix& matrix) : matrix_(&matrix) {}

  bool factorize(double shift) {
    shifted_ = *matrix_;
    shifted_.diagonal().array() += static_cast<Scalar>(shift);
    return factor_.compute(shifted_).info() == Eigen::Success;
  }
  void solve(Vector& v) const { factor_.solveInPlace(v); }
  static Vector metric(const Vector& v) { return v; }
  [[nodiscard]] double size() const { return matrix_->norm() + std::numeric_limits<Scalar>::min(); }

 private:
  const Matrix* matrix_;
  Matrix shifted_;
  Eigen::LLT<Matrix> factor_;
};

/// Sparse B and S, with one symbolic analysis for all shifts.
template <std::floating_point Scalar>
class SparseShifted {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Matrix = Eigen::SparseMatrix<Scalar>;

  SparseShifted(const Matrix& matrix, const Matrix& norm, PhaseClock& phases)
      : matrix_(&matrix), norm_(&norm) {
    const auto timed = phases.analysing();
    factor_.analyze(shifted(1));
  }

  bool factorize(double shift) {
    return factor_.factorize(shifted(shift)) && factor_.pivots().minCoeff() > 0;
  }
  void solve(Vector& v) { factor_.solve(v); }
  [[nodiscard]] Vector metric(const Vector& v) const { return *norm_ * v; }
  [[nodiscard]] double size() const {
    return matrix_->norm() / norm_->norm() + std::numeric_limits<Scalar>::min();
  }

 private:
  [[nodiscard]] Matrix shifted(double shift) const {
    return (*matrix_ + static_cast<Scalar>(shift) * *norm_).template triangularView<Eigen::Upper>();
  }

  const Matrix* matrix_;
  const Matrix* norm_;
  SparseLdlt<Scalar> factor_;
};

}  // namespace hookstep::detail
