#pragma once

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCore>
#include <algorithm>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/linalg/metric.hpp>

namespace hookstep::detail {

/// Solves (JᵀJ + damping·D²)·s = −Jᵀr by conjugate gradients, with J in compressed columns and
/// JᵀJ formed by a sparse product.
///
/// The preconditioner is Jacobi's. It would bend the step out of the row space of J, so it is left
/// out where the solution is not unique and the step must be the shortest.
template <SpaceLike Space>
class NormalCgSolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  [[nodiscard]] static bool is_direct() { return false; }

  void reset() { rank_.reset(); }

  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear, const Residual& residual,
                 Metric<Space>& metric) {
    rank_.choose(linear, residual.size(), metric);
    inverse_scale_ = metric.scale().cwiseInverse();
    copy_sparse(jacobian, scaled_);
    for (Index j = 0; j < scaled_.cols(); ++j) scaled_.col(j) *= inverse_scale_[j];
    identity_.resize(scaled_.cols(), scaled_.cols());
    identity_.setIdentity();
    normal_ = scaled_.transpose() * scaled_;
    descent_ = -(scaled_.transpose() * residual);
    tolerance_ = std::max(linear.accuracy, 100 * Space::kEpsilon);
    // The gradient's rounding error is not in the range of a singular JᵀJ, and must not be chased.
    if (rank_.is_deficient()) tolerance_ *= std::max<double>(1, residual.norm() / descent_.norm());
  }

  void solve(double damping, Vector& step) {
    shifted_ = normal_ + static_cast<Scalar>(damping) * identity_;
    step = inverse_scale_.cwiseProduct(iterate(descent_));
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    v = inverse_scale_.cwiseProduct(iterate(inverse_scale_.cwiseProduct(v)));
  }

  [[nodiscard]] bool is_rank_deficient() const { return rank_.is_deficient(); }

 private:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Dense = Eigen::VectorX<Scalar>;

  Dense iterate(const Dense& rhs) {
    return rank_.is_deficient() ? iterate_with<Eigen::IdentityPreconditioner>(rhs)
                                : iterate_with<Eigen::DiagonalPreconditioner<Scalar>>(rhs);
  }

  template <class Preconditioner>
  Dense iterate_with(const Dense& rhs) {
    Eigen::ConjugateGradient<Sparse, Eigen::Lower | Eigen::Upper, Preconditioner> cg(shifted_);
    cg.setMaxIterations(4 * rhs.size() + 10);
    // On a singular matrix, iterating past the rounding level diverges: retreat until it descends.
    for (double tolerance = tolerance_; tolerance < 1; tolerance *= 1e3) {
      cg.setTolerance(static_cast<Scalar>(tolerance));
      Dense solution = cg.solve(rhs);
      if (2 * rhs.dot(solution) > solution.dot(shifted_ * solution)) return solution;
    }
    return rhs;
  }

  RankGuess<Space> rank_;
  Sparse scaled_, normal_, shifted_, identity_;
  Dense inverse_scale_, descent_;
  double tolerance_ = 0;
};

}  // namespace hookstep::detail
