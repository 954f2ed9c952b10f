#pragma once

#include <Eigen/Core>
#include <concepts>
#include <limits>

namespace hookstep {

using Index = Eigen::Index;

/// The types of a problem with N unknowns and M residuals; either may be Eigen::Dynamic.
template <std::floating_point S, int N = Eigen::Dynamic, int M = Eigen::Dynamic,
          class J = Eigen::Matrix<S, M, N>>
struct Space {
  using Scalar = S;
  using Vector = Eigen::Matrix<S, N, 1>;
  using Residual = Eigen::Matrix<S, M, 1>;
  using Jacobian = J;
  static constexpr int kUnknowns = N;
  static constexpr int kResiduals = M;
  static constexpr double kEpsilon = std::numeric_limits<S>::epsilon();
};

template <class T>
concept SpaceLike = requires {
  typename T::Scalar;
  typename T::Vector;
  typename T::Residual;
  typename T::Jacobian;
};

namespace detail {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

constexpr double square(double value) { return value * value; }

/// The initial value of a workspace: empty if its size is dynamic, else zeros.
template <class Matrix>
Matrix blank() {
  Matrix matrix;
  matrix.setZero();
  return matrix;
}

/// ‖diag(scale)·v‖₂.
template <class Scale, class V>
double scaled_norm(const Eigen::MatrixBase<Scale>& scale, const Eigen::MatrixBase<V>& v) {
  return scale.cwiseProduct(v).norm();
}

/// maxᵢ |sᵢ| / max(|xᵢ|, 1) in the scaled variables diag(scale)·x.
template <class V>
double relative_size(const V& scale, const V& step, const V& x) {
  const auto size = scale.cwiseProduct(x).array().abs().max(typename V::Scalar(1));
  return (scale.cwiseProduct(step).array().abs() / size).maxCoeff();
}

}  // namespace detail
}  // namespace hookstep
