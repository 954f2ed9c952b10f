#pragma once

#include <hookstep/drivers/method.hpp>
#include <hookstep/drivers/tensor.hpp>
#include <hookstep/model/linear_policies.hpp>
#include <utility>

// The Hessian policies that use second derivatives, and the methods named for them. They work in
// dynamic storage, so they allocate even for a problem of fixed size.

namespace hookstep {

/// A quadratic model with any `Curvature`. It pairs with `Regularized`, `Hook` and line searches.
template <std::floating_point Scalar = double>
struct SecondOrder {
  SecondOrderSettings<Scalar> settings{};

  template <SpaceLike Space>
    requires std::same_as<typename Space::Scalar, Scalar>
  [[nodiscard]] auto make() const {
    return detail::SecondOrderModel<Space, decltype(AutoLinear{}.make<Space>())>(
        settings, AutoLinear{}.make<Space>());
  }
};

/// The tensor model, for `Regularized`. The curvature in `settings` is not used.
template <std::floating_point Scalar = double>
struct Tensor {
  SecondOrderSettings<Scalar> settings{};
  InnerSettings<Scalar> inner{};

  template <SpaceLike Outer>
    requires std::same_as<typename Outer::Scalar, Scalar>
  [[nodiscard]] auto make() const {
    using Matrix = std::conditional_t<detail::DenseMatrix<typename Outer::Jacobian>,
                                      Eigen::MatrixX<Scalar>, Eigen::SparseMatrix<Scalar>>;
    using Inner = Space<Scalar, Eigen::Dynamic, Eigen::Dynamic, Matrix>;
    return detail::TensorModel<Outer, decltype(AutoLinear{}.make<Outer>()), Inner,
                               decltype(AutoLinear{}.make<Inner>())>(
        settings, inner, AutoLinear{}.make<Outer>(), AutoLinear{}.make<Inner>());
  }
};

/// Adaptive cubic regularization of the Gauss-Newton model and, near the end, of Newton's.
template <std::floating_point Scalar = double>
auto arc(SecondDerivatives<Scalar> derivatives = {}) {
  return Method{
      Regularized({.power = 3}),
      SecondOrder<Scalar>{{.curvature = Curvature::Hybrid, .derivatives = std::move(derivatives)}},
      "arc"};
}

/// Adaptive regularization of the tensor model.
template <std::floating_point Scalar = double>
auto tensor(SecondDerivatives<Scalar> derivatives = {}) {
  return Method{Regularized{}, Tensor<Scalar>{{.derivatives = std::move(derivatives)}}, "tensor"};
}

}  // namespace hookstep
