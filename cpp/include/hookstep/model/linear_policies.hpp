#pragma once

#include <hookstep/linalg/either_solver.hpp>
#include <hookstep/linalg/iterative.hpp>
#include <hookstep/linalg/sparse_solver.hpp>
#include <hookstep/model/dense_policies.hpp>

// Linear algebra for sparse Jacobians and operators.

namespace hookstep {

/// Sparse or banded factorizations.
struct SparseDirect {
  Banding banding = Banding::IfNarrow;

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::SparseDirectSolver<Space>(banding);
  }
};

/// Eliminates a set of independent blocks, which it finds in a sparse Jacobian's pattern, and
/// solves their Schur complement.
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

namespace detail {

template <SpaceLike Space>
  requires(!DenseMatrix<typename Space::Jacobian>)
struct LargeLinear<Space> {
  static auto make() {
    if constexpr (SparseMatrix<typename Space::Jacobian>) {
      return EitherSolver<DenseSolver<Space>, SparseSolver<Space>>{};
    } else {
      return Iterative{}.make<Space>();
    }
  }
};

}  // namespace detail
}  // namespace hookstep
