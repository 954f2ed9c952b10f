#pragma once

#include <algorithm>
#include <hookstep/linalg/factor_reuse.hpp>
#include <hookstep/linalg/sparse_factor.hpp>

namespace hookstep::detail {

/// Solves J·s = b with the factors of a square sparse J itself: LDLᵀ if J is symmetric and that
/// proves accurate, else LU.
template <std::floating_point Scalar>
class SquareSystem {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  explicit SquareSystem(Banding banding, Fill fill = Fill::Accept) : factor_(banding, fill) {}

  void reset() { symmetric_ = unstable_ = false; }

  /// Takes a new J, whose entries have the relative error `accuracy`. False if it is singular.
  bool factorize_and_solve(const Sparse& jacobian, double accuracy, const Vector& b, Vector& x,
                           Budget& budget) {
    const bool was_symmetric = symmetric_;
    const double singular = std::max(accuracy, 500.0 * std::numeric_limits<Scalar>::epsilon());
    symmetric_ =
        !unstable_ && !factor_.is_narrow(jacobian, false) && is_symmetric(jacobian, 10 * singular);
    if (symmetric_) {
      const auto apply = [&](const Vector& v, Vector& out) { out.noalias() = jacobian * v; };
      const auto precondition = [&](const Vector& v, Vector& out) { factor_.solve(out = v); };
      const double tolerance = std::sqrt(std::numeric_limits<Scalar>::epsilon());
      if (was_symmetric && solve_nearby(factor_.solves_per_factorization(), apply, precondition, b,
                                        x, tolerance, budget))
        return true;
      work_ = jacobian.template triangularView<Eigen::Upper>();
      if (factor_.factorize_symmetric(work_, budget.phases()) > singular &&
          solve_accurately(jacobian, b, x))
        return true;
      symmetric_ = false;
      unstable_ = true;
    }
    equilibrate(jacobian);
    return factor_.factorize_general(work_, budget.phases()) > singular * least_row_weight_ &&
           solve_accurately(jacobian, b, x);
  }

  /// v ← J⁻¹·v. The factors may be those of a nearby J.
  void solve(Vector& v) {
    if (!symmetric_) v.array() *= rows_.array();
    factor_.solve(v);
    if (!symmetric_) v.array() *= columns_.array();
  }

  void solve_transposed(Vector& v) {
    if (!symmetric_) v.array() *= columns_.array();
    factor_.solve_transposed(v);
    if (!symmetric_) v.array() *= rows_.array();
  }

  [[nodiscard]] bool is_banded() const { return factor_.is_banded(); }

 private:
  /// Compares J·v with Jᵀ·v for one v in general position.
  static bool is_symmetric(const Sparse& jacobian, double tolerance) {
    const Vector probe = scattered_vector<Scalar>(jacobian.cols(), 0);
    const Vector image = jacobian * probe;
    return (image - jacobian.transpose() * probe).norm() <= tolerance * image.norm();
  }

  /// Refines once if need be, and checks the backward error.
  bool solve_accurately(const Sparse& jacobian, const Vector& b, Vector& x) {
    const double tolerance = std::sqrt(std::numeric_limits<Scalar>::epsilon());
    solve(x = b);
    Vector remainder = b - jacobian * x;
    if (remainder.norm() <= tolerance * b.norm()) return true;
    solve(remainder);
    x += remainder;
    return (b - jacobian * x).norm() <= tolerance * (jacobian.cwiseAbs() * x.cwiseAbs()).norm();
  }

  /// Scales columns, then rows, to a largest entry of one. A dense row is made far smaller, so
  /// that pivoting takes it last: taken early, it would fill every row below it.
  void equilibrate(const Sparse& jacobian) {
    constexpr double kDenseRowWeight = 1e-6;
    const auto inverse = [](Scalar size) { return size > 0 ? 1 / size : 1; };
    work_ = jacobian;
    const Index n = work_.cols();
    const auto each_entry = [&](auto visit) {
      for (Index j = 0; j < n; ++j) {
        for (typename Sparse::InnerIterator entry(work_, j); entry; ++entry)
          visit(entry.row(), j, entry.valueRef());
      }
    };
    std::vector<Index> counts(n);
    columns_.setZero(n);
    each_entry([&](Index /*i*/, Index j, Scalar value) {
      columns_[j] = std::max(columns_[j], std::abs(value));
    });
    columns_ = columns_.unaryExpr(inverse);
    rows_.setZero(n);
    each_entry([&](Index i, Index j, Scalar value) {
      rows_[i] = std::max(rows_[i], std::abs(value) * columns_[j]);
      ++counts[i];
    });
    rows_ = rows_.unaryExpr(inverse);
    least_row_weight_ = 1;
    const Index dense = dense_row_threshold(work_);
    for (Index i = 0; i < n; ++i) {
      if (counts[i] <= dense) continue;
      least_row_weight_ = kDenseRowWeight;
      rows_[i] *= static_cast<Scalar>(kDenseRowWeight);
    }
    each_entry([&](Index i, Index j, Scalar& value) { value *= rows_[i] * columns_[j]; });
  }

  SparseFactor<Scalar> factor_;
  Sparse work_;
  Vector rows_, columns_;
  double least_row_weight_ = 1;
  bool symmetric_ = false;
  bool unstable_ = false;
};

}  // namespace hookstep::detail
