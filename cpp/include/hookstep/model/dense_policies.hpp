#pragma once

#include <hookstep/linalg/dense_solver.hpp>
#include <hookstep/model/gauss_newton.hpp>

// The Gauss-Newton policy, and its dense linear algebra.

namespace hookstep {

/// Dense factorizations: orthogonal, or Cholesky's where that is as good.
struct DenseDirect {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::DenseSolver<Space>();
  }
};

namespace detail {

/// The choice for a Jacobian that is not dense, which linear_policies.hpp makes.
template <SpaceLike Space>
struct LargeLinear {
  static_assert(DenseMatrix<typename Space::Jacobian>,
                "For a sparse Jacobian or an operator, include <hookstep/hookstep.hpp>");
};

}  // namespace detail

/// What suits the Jacobian's type and size.
struct AutoLinear {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    if constexpr (detail::DenseMatrix<typename Space::Jacobian>) {
      return DenseDirect{}.make<Space>();
    } else {
      return detail::LargeLinear<Space>::make();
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
