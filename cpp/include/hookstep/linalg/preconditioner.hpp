#pragma once

#include <Eigen/IterativeLinearSolvers>
#include <cstdint>
#include <functional>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/linalg/incomplete_cholesky.hpp>
#include <memory>
#include <variant>

namespace hookstep {

enum class Preconditioning : std::uint8_t {
  Automatic,  ///< Jacobi's, unless the step must be the shortest or the diagonal is only estimated.
  None,
  Jacobi,
  Incomplete,  ///< Incomplete LU of a square J, else incomplete Cholesky of JᵀJ. Needs a matrix.
};

/// Writes an approximation to J⁻¹·v for a square system, else to (JᵀJ)⁻¹·v.
using UserPreconditioner = std::function<void(const Eigen::VectorXd&, Eigen::VectorXd&)>;

using Preconditioner = std::variant<Preconditioning, UserPreconditioner>;

namespace detail {

/// Incomplete factorizations. If one breaks down, it acts as the identity.
template <std::floating_point Scalar>
class IncompleteFactor {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  void factorize_square(const Sparse& matrix) {
    cholesky_.reset();
    lu_ = std::make_unique<Eigen::IncompleteLUT<Scalar>>(matrix, Scalar(1e-4), 10);
    if (lu_->info() != Eigen::Success) lu_.reset();
  }

  /// For a symmetric matrix, of which the upper triangle is given.
  void factorize_symmetric(const Sparse& upper) {
    lu_.reset();
    cholesky_ = std::make_unique<IncompleteCholesky<Scalar>>();
    if (!cholesky_->factorize(upper.transpose(), 0)) cholesky_.reset();
  }

  void apply(const Vector& v, Vector& out) const {
    out = v;
    if (lu_) out = lu_->solve(v);
    if (cholesky_) cholesky_->solve(out);
  }

 private:
  std::unique_ptr<Eigen::IncompleteLUT<Scalar>> lu_;
  std::unique_ptr<IncompleteCholesky<Scalar>> cholesky_;
};

}  // namespace detail
}  // namespace hookstep
