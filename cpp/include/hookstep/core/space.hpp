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
  static constexpr bool kMayBeWide = N == Eigen::Dynamic || M == Eigen::Dynamic || M < N;
  static constexpr bool kMayBeTall = N == Eigen::Dynamic || M == Eigen::Dynamic || M > N;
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

inline constexpr int kLargeFit = 1000;  ///< Unknowns.

/// Whether a problem is a fit whose factorizations are most of its time. With few residuals to
/// spare it may be a set of constraints, which have many solutions.
constexpr bool is_large_fit(Index residuals, Index unknowns) {
  return unknowns >= kLargeFit && 2 * residuals >= 3 * unknowns;
}

/// The initial value of a workspace: empty if its size is dynamic, else zeros.
template <class Matrix>
Matrix blank() {
  Matrix matrix;
  if constexpr (DenseMatrix<Matrix>) std::fill_n(matrix.data(), matrix.size(), 0);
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

}  // namespace detail
}  // namespace hookstep
