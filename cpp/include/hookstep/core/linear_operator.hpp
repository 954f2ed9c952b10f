#pragma once

#include <functional>
#include <hookstep/core/options.hpp>
#include <hookstep/core/space.hpp>

namespace hookstep {

/// A Jacobian that is known by its products alone. Each function overwrites its second argument.
template <std::floating_point Scalar>
struct LinearOperator {
  using Vector = Eigen::VectorX<Scalar>;
  using Product = std::function<void(const Vector&, Vector&)>;

  Index residuals = 0;
  Index unknowns = 0;
  Product apply{};            ///< J·v.
  Product apply_transpose{};  ///< Jᵀ·v. A square system that has a root can do without.

  [[nodiscard]] Index rows() const { return residuals; }
  [[nodiscard]] Index cols() const { return unknowns; }
};

namespace detail {

// The operations of jacobian.hpp. What needs the entries is estimated from a few products.

template <std::floating_point Scalar>
bool has_transpose(const LinearOperator<Scalar>& jacobian) {
  return static_cast<bool>(jacobian.apply_transpose);
}

template <std::floating_point Scalar>
void multiply(const LinearOperator<Scalar>& jacobian, const Eigen::VectorX<Scalar>& v,
              Eigen::VectorX<Scalar>& out) {
  out.resize(jacobian.rows());
  jacobian.apply(v, out);
  require_length("the operator's J·v", out.size(), jacobian.rows(), "residual");
}

template <std::floating_point Scalar>
void multiply_transposed(const LinearOperator<Scalar>& jacobian, const Eigen::VectorX<Scalar>& v,
                         Eigen::VectorX<Scalar>& out) {
  require(has_transpose(jacobian), "this method needs the product Jᵀ·v, which the Jacobian lacks");
  out.resize(jacobian.cols());
  jacobian.apply_transpose(v, out);
  require_length("the operator's Jᵀ·v", out.size(), jacobian.cols(), "unknown");
}

template <std::floating_point Scalar>
void multiply_absolute(const LinearOperator<Scalar>& jacobian, const Eigen::VectorX<Scalar>& v,
                       Eigen::VectorX<Scalar>& out) {
  Eigen::VectorX<Scalar> image;
  out.setZero(jacobian.rows());
  for (Index probe = 0; probe < 4; ++probe) {
    multiply<Scalar>(jacobian, v.cwiseProduct(scattered_vector<Scalar>(v.size(), probe)), image);
    out = out.cwiseMax(2 * image.cwiseAbs());
  }
}

/// Without Jᵀ·v, every column gets the root mean square of them all.
template <std::floating_point Scalar>
void column_norms(const LinearOperator<Scalar>& jacobian, Eigen::VectorX<Scalar>& out) {
  constexpr Index kProbes = 8;
  Eigen::VectorX<Scalar> image;
  if (!has_transpose(jacobian)) {
    const auto probe = scattered_vector<Scalar>(jacobian.cols(), 0);
    multiply(jacobian, probe, image);
    out.setConstant(jacobian.cols(), image.norm() / probe.norm());
    return;
  }
  out.setZero(jacobian.cols());
  for (Index probe = 0; probe < kProbes; ++probe) {
    multiply_transposed(jacobian, scattered_vector<Scalar>(jacobian.rows(), probe), image);
    out += image.cwiseAbs2();
  }
  out = (out * Scalar(12.0 / 7 / kProbes)).cwiseSqrt();  // A probe's entries have mean square 7/12.
}

template <std::floating_point Scalar>
void scale_rows(const LinearOperator<Scalar>& jacobian, const Eigen::VectorX<Scalar>& factors,
                LinearOperator<Scalar>& out) {
  using Vector = Eigen::VectorX<Scalar>;
  out = {.residuals = jacobian.rows(), .unknowns = jacobian.cols()};
  out.apply = [=](const Vector& v, Vector& image) {
    multiply(jacobian, v, image);
    image.array() *= factors.array();
  };
  if (!has_transpose(jacobian)) return;
  out.apply_transpose = [=](const Vector& v, Vector& image) {
    multiply_transposed<Scalar>(jacobian, factors.cwiseProduct(v), image);
  };
}

template <std::floating_point Scalar>
void scale_columns(LinearOperator<Scalar>& jacobian, const Eigen::VectorX<Scalar>& factors) {
  using Vector = Eigen::VectorX<Scalar>;
  const LinearOperator<Scalar> whole = jacobian;
  jacobian.apply = [=](const Vector& v, Vector& image) {
    multiply<Scalar>(whole, factors.cwiseProduct(v), image);
  };
  jacobian.apply_transpose = [=](const Vector& v, Vector& image) {
    multiply_transposed(whole, v, image);
    image.array() *= factors.array();
  };
}

}  // namespace detail
}  // namespace hookstep
