#pragma once

#include <hookstep/linalg/damped_triangle.hpp>

namespace hookstep::detail {

/// Overwrites the lower triangle of a symmetric matrix with its Cholesky factor. False if a pivot
/// is not above `least_pivot`.
template <class Scalar>
bool cholesky_in_place(Eigen::Map<Eigen::MatrixX<Scalar>> a, double least_pivot) {
  const Index n = a.rows();
  for (Index j = 0; j < n; ++j) {
    Scalar* column = &a(0, j);
    for (Index k = 0; k < j; ++k) {
      const Scalar* earlier = &a(0, k);
      const Scalar factor = earlier[j];
      for (Index i = j; i < n; ++i) column[i] -= factor * earlier[i];
    }
    if (!(column[j] > least_pivot)) return false;
    const Scalar inverse = 1 / std::sqrt(column[j]);
    for (Index i = j; i < n; ++i) column[i] *= inverse;
  }
  return true;
}

/// Makes `triangle` the reduced form of min ‖A·y + r‖ for A = J·diag(norms)⁻¹, from AᵀA. False if
/// that may have an eigenvalue below `least`.
///
/// The step then has a relative error of about ε / `least`. The gradient has none of it, so the
/// iteration ends at the same point as with a QR factorization.
template <class J, class Norms, class Residual, class Scalar, int MaxSize>
bool load_cholesky(const J& jacobian, const Norms& norms, const Residual& residual, double least,
                   DampedTriangle<Scalar, MaxSize>& triangle) {
  const Index n = jacobian.cols();
  auto lower = triangle.transposed();
  auto work = triangle.offset();
  for (Index j = 0; j < n; ++j) {
    if (!is_safe_sum(norms[j] * norms[j])) return false;
    work[j] = 1 / norms[j];
  }
  bool blocked = false;
  if constexpr (MaxSize == Eigen::Dynamic) {
    blocked = n > 16 && jacobian.size() > 20'000;
    if (blocked) {
      lower.setZero();
      lower.template selfadjointView<Eigen::Lower>().rankUpdate(jacobian.transpose());
    }
  }
  for (Index j = 0; j < n; ++j) {
    lower(j, j) = 1;
    for (Index i = j + 1; i < n; ++i)
      lower(i, j) =
          (blocked ? lower(i, j) : jacobian.col(i).dot(jacobian.col(j))) * work[i] * work[j];
  }
  if (!cholesky_in_place(lower, least)) return false;

  // The other eigenvalues multiply to less than e, so the determinant bounds the least. Where
  // that is not enough, inverse iteration estimates it.
  if (square(lower.diagonal().prod()) < 3 * least) {
    for (Index j = 0; j < n; ++j) work[j] = static_cast<Scalar>(scattered(j));
    triangle.apply_inverse(work);
    work.normalize();
    triangle.apply_inverse(work);
    if (!(work.norm() * least < 1)) return false;
  }
  for (Index j = 0; j < n; ++j) work[j] = jacobian.col(j).dot(residual) / norms[j];
  triangle.solve_undamped_transposed(work);
  return true;
}

}  // namespace hookstep::detail
