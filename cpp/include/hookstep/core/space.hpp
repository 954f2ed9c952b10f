#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>

#if !defined(__cpp_exceptions) && !defined(_CPPUNWIND)
#error "Hookstep reports bad arguments by exceptions: compile the files that use it with them on"
#endif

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

template <class Derived>
void as_matrix_base(const Eigen::MatrixBase<Derived>&);

template <class T>
concept DenseMatrix = requires(const T& matrix) { detail::as_matrix_base(matrix); };

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

constexpr double square(double value) { return value * value; }

/// Whether a problem is a fit whose factorizations are most of its time. With few residuals to
/// spare it may be a set of constraints, which have many solutions.
constexpr bool is_large_fit(Index residuals, Index unknowns) {
  return unknowns >= 1000 && 2 * residuals >= 3 * unknowns;
}

/// The initial value of a workspace: empty if its size is dynamic, else zeros.
template <class Matrix>
Matrix blank() {
  Matrix matrix;
  if constexpr (requires { matrix.setZero(); }) matrix.setZero();
  return matrix;
}

/// A fixed sequence of sizes in [0.5, 1) and mixed signs, for directions in general position.
inline double scattered(Index i) {
  std::uint64_t bits = (static_cast<std::uint64_t>(i) + 1) * 0x9E3779B97F4A7C15U;
  bits = (bits ^ (bits >> 31U)) * 0xD6E8FEB86659FD93U;
  const double size = 0.5 + static_cast<double>(bits >> 40U) * 0x1p-25;
  return ((bits >> 39U) & 1U) != 0 ? size : -size;
}

/// The k-th such direction.
template <class Scalar>
Eigen::VectorX<Scalar> scattered_vector(Index size, Index k) {
  Eigen::VectorX<Scalar> vector(size);
  for (Index i = 0; i < size; ++i) vector[i] = static_cast<Scalar>(scattered(k * size + i));
  return vector;
}

/// The 2-norm of the numbers that `for_each(visit)` visits, where their squares would overflow or
/// underflow.
inline double guarded_norm(auto for_each) {
  double largest = 0;
  for_each([&](double value) {
    largest = std::isnan(value) ? value : std::max(largest, std::abs(value));
  });
  if (largest == 0 || !std::isfinite(largest)) return largest;
  double sum = 0;
  for_each([&](double value) { sum += square(value / largest); });
  return largest * std::sqrt(sum);
}

/// Whether a sum of squares in this type can be trusted.
template <std::floating_point Scalar>
bool is_safe_sum(Scalar sum) {
  using Limits = std::numeric_limits<Scalar>;
  return sum > Limits::min() / Limits::epsilon() && sum <= Limits::max();
}

/// ‖v‖₂ for entries of any size, at the price of the plain sum where that will do.
template <class V>
double safe_norm(const Eigen::MatrixBase<V>& v) {
  const auto sum = v.squaredNorm();
  if (is_safe_sum(sum)) return std::sqrt(sum);
  return guarded_norm([&](auto visit) {
    for (Index i = 0; i < v.size(); ++i) visit(v.coeff(i));
  });
}

/// ‖diag(scale)·v‖₂.
template <class Scale, class V>
double scaled_norm(const Eigen::MatrixBase<Scale>& scale, const Eigen::MatrixBase<V>& v) {
  return safe_norm(scale.cwiseProduct(v));
}

/// The median size of the entries that are not zero, or zero if all are.
template <class V>
double median_size(const Eigen::MatrixBase<V>& v) {
  Eigen::VectorXd sizes = v.template cast<double>().cwiseAbs();
  double* zeros = std::partition(sizes.data(), sizes.data() + sizes.size(),
                                 [](double size) { return size > 0; });
  double* middle = sizes.data() + (zeros - sizes.data()) / 2;
  std::nth_element(sizes.data(), middle, zeros);
  return *middle;
}

/// max(|x|, 1), which limits how far one step may go. `State::typical_size` would be too tight for
/// that: an angle that starts at zero is tiny after the first step, and must still be free to turn.
/// No verdict depends on this.
template <class V>
auto step_allowance(const V& x) {
  return x.cwiseAbs().cwiseMax(typename V::Scalar(1));
}

/// maxᵢ |sᵢ| / max(|xᵢ|, 1) in the scaled variables diag(scale)·x.
template <class V>
double relative_size(const V& scale, const V& step, const V& x) {
  const auto size = scale.cwiseProduct(x).array().abs().max(typename V::Scalar(1));
  return (scale.cwiseProduct(step).array().abs() / size).maxCoeff();
}

}  // namespace detail
}  // namespace hookstep
