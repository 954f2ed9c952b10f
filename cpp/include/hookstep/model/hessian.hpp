#pragma once

#include <cstdint>
#include <hookstep/derivatives/second_order.hpp>
#include <hookstep/linalg/lanczos.hpp>
#include <hookstep/linalg/norm.hpp>
#include <optional>
#include <utility>

namespace hookstep {

/// The B of a quadratic model.
enum class Curvature : std::uint8_t {
  None,  ///< B = 0: the first-order model.
  Identity,
  GaussNewton,  ///< JᵀJ.
  Exact,        ///< JᵀJ + Σ rᵢ·Hᵢ.
  Hybrid,       ///< Gauss-Newton until the gradient is small, then exact.
};

enum class Subproblem : std::uint8_t {
  Automatic,  ///< Direct if B is at hand as a matrix.
  Direct,     ///< Newton's method on the secular equation, with dense or sparse factorizations.
  Lanczos,    ///< Products with B alone, preconditioned by the norm.
};

/// The S of the norm ‖s‖² = sᵀS·s.
enum class Norm : std::uint8_t {
  Scaled,  ///< The diagonal D² that every other method uses; see `Scaling`.
  Identity,
  Given,
  GaussNewtonDiagonal,
  HessianDiagonal,
  Band,           ///< The band of B, made definite.
  ReorderedBand,  ///< The same after the reverse Cuthill-McKee reordering.
  Modified,       ///< All of B, by Schnabel and Eskow's dense factorization.
  Incomplete,     ///< Lin and Moré's incomplete Cholesky factors of B.
};

namespace detail {

/// B = identity·I + JᵀJ + H at one point, where J and H may each be absent.
template <std::floating_point Scalar>
class Hessian {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Dense = Eigen::MatrixX<Scalar>;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  void set(Index size, Scalar identity, const AnyMatrix<Scalar>* jacobian,
           std::optional<AnyMatrix<Scalar>> second) {
    size_ = size;
    identity_ = identity;
    jacobian_ = jacobian;
    second_ = std::move(second);
    dense_.resize(0, 0);
    sparse_.resize(0, 0);
  }

  void apply(const Vector& v, Vector& out) const {
    Vector image;
    out = identity_ * v;
    if (jacobian_ != nullptr) {
      Vector back;
      multiply(*jacobian_, v, image);
      std::visit([&](const auto& held) { multiply_transposed(held, image, back); }, *jacobian_);
      out += back;
    }
    if (!second_) return;
    multiply(*second_, v, image);
    out += image;
  }

  const Dense& dense() {
    if (dense_.size() > 0) return dense_;
    dense_storage(dense_, size_, size_).setZero();
    if (second_) copy_matrix(*second_, dense_);
    dense_.diagonal().array() += identity_;
    if (jacobian_ == nullptr) return dense_;
    Dense jacobian;
    copy_matrix(*jacobian_, jacobian);
    dense_.noalias() += jacobian.transpose() * jacobian;
    return dense_;
  }

  const Sparse& sparse() {
    if (sparse_.size() > 0) return sparse_;
    Sparse part;
    sparse_.resize(size_, size_);
    sparse_.setIdentity();
    sparse_ *= identity_;
    if (second_) {
      copy_matrix(*second_, part);
      sparse_ += part;
    }
    if (jacobian_ == nullptr) return sparse_;
    copy_matrix(*jacobian_, part);
    double terms = 0;
    const Sparse rows = part.transpose();
    for (Index i = 0; i < rows.cols(); ++i)
      terms += square(static_cast<double>(rows.col(i).nonZeros()));
    require_room("the Hessian", size_, size_,
                 12 * std::min(terms, square(static_cast<double>(size_))),
                 "Use the Lanczos solver with a diagonal norm");
    sparse_ += Sparse(rows * part);
    return sparse_;
  }

  /// Minimizes gᵀs + ½ sᵀBs under the restraint, in the given norm.
  RestrainedSolution minimize(const Vector& gradient, const FactoredNorm<Scalar>& norm,
                              const Restraint& restraint, Subproblem solver,
                              const DirectSettings& direct, const LanczosSettings& lanczos,
                              Budget& budget, Vector& step) {
    if (solver == Subproblem::Automatic)
      solver = holds(2) ? Subproblem::Lanczos : Subproblem::Direct;
    if (solver == Subproblem::Direct && !direct.dense && !holds(0) && size_ > 100) {
      const Sparse factor = norm.factor();
      const Sparse metric = factor * Sparse(factor.transpose());
      return solve_secular(SparseShifted<Scalar>(sparse(), metric, budget.phases()), gradient,
                           restraint, direct, budget, step);
    }
    RestrainedSolution found;
    if (solver == Subproblem::Direct) {
      Dense scaled = dense();
      for (int side = 0; side < 2; ++side) {
        for (Index j = 0; j < size_; ++j) scaled.col(j) = norm.from_gradient(scaled.col(j));
        scaled.transposeInPlace();
      }
      found = solve_secular(DenseShifted<Scalar>(scaled), norm.from_gradient(gradient), restraint,
                            direct, budget, step);
    } else {
      const auto product = [&](const Vector& y, Vector& out) {
        apply(norm.to_step(y), out);
        out = norm.from_gradient(out);
      };
      found = solve_lanczos(product, norm.from_gradient(gradient), restraint, lanczos,
                            second_.has_value(), budget, step);
    }
    step = norm.to_step(step);
    return found;
  }

 private:
  /// Whether a part is dense (0), sparse (1) or an operator (2).
  [[nodiscard]] bool holds(std::size_t kind) const {
    return (jacobian_ != nullptr && jacobian_->index() == kind) ||
           (second_ && second_->index() == kind);
  }

  Index size_ = 0;
  Scalar identity_ = 0;
  const AnyMatrix<Scalar>* jacobian_ = nullptr;
  std::optional<AnyMatrix<Scalar>> second_;
  Dense dense_;
  Sparse sparse_;
};

}  // namespace detail
}  // namespace hookstep
