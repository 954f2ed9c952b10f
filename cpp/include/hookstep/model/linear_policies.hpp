#pragma once

#include <hookstep/linalg/dense_solver.hpp>
#include <hookstep/linalg/either_solver.hpp>
#include <hookstep/linalg/iterative.hpp>
#include <hookstep/linalg/sparse_solver.hpp>
#include <hookstep/model/gauss_newton.hpp>

// The Gauss-Newton policy, and the linear algebra that it can be given.

namespace hookstep {

/// Dense factorizations: orthogonal, or Cholesky's where that is as good.
struct DenseDirect {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::DenseSolver<Space>();
  }
};

/// Sparse or banded factorizations.
struct SparseDirect {
  Banding banding = Banding::IfNarrow;

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::SparseDirectSolver<Space>(banding);
  }
};

/// Eliminates a set of independent blocks, which it finds in a sparse Jacobian's pattern, and solves
/// their Schur complement.
struct Schur {
  Reduced reduced = Reduced::BySize;

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::SchurSolver<Space>(reduced, true);
  }
};

/// Jacobi-preconditioned conjugate gradients on the sparse product JᵀJ.
struct SparseCg {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::IterativeSolver<Space>(Preconditioning::Automatic, true);
  }
};

/// Krylov methods that need products with the Jacobian alone.
struct Iterative {
  Preconditioner preconditioner = Preconditioning::Automatic;

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::IterativeSolver<Space>(preconditioner, false);
  }
};

/// What suits the Jacobian's type and size.
struct AutoLinear {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    if constexpr (detail::DenseMatrix<typename Space::Jacobian>) {
      return DenseDirect{}.make<Space>();
    } else if constexpr (detail::SparseMatrix<typename Space::Jacobian>) {
      return detail::EitherSolver<detail::DenseSolver<Space>, detail::SparseSolver<Space>>{};
    } else {
      return Iterative{}.make<Space>();
    }
  }
};

/// The Hessian policy B = JᵀJ.
template <class Linear = AutoLinear>
struct GaussNewton {
  Linear linear{};

  template <SpaceLike Space>
    requires PolicyFor<Linear, Space>
  [[nodiscard]] auto make() const {
    return detail::GaussNewtonModel<Space, decltype(linear.template make<Space>())>(
        linear.template make<Space>());
  }
};

template <class Linear>
GaussNewton(Linear) -> GaussNewton<Linear>;

}  // namespace hookstep
