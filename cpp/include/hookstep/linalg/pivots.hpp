#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

// The one criterion of rank. With columns of unit length, a direction counts if its pivot is far
// above the Jacobian's error. A weaker one is put to the function itself: a solve takes more
// accurate differences, and error bars and the diagnosis call `settle_rank`.

namespace hookstep::detail {

/// The relative error of forward differences.
inline constexpr double kForwardError = 1e-8;

/// A pivot below this may be nothing but the error of a Jacobian of this relative accuracy. One
/// that is said to be exact may still come from someone's forward differences.
constexpr double doubtful_pivot(double accuracy) { return std::clamp(1e4 * accuracy, 1e-6, 1e-4); }

/// Where the function cannot be asked, a pivot below this is taken for zero.
constexpr double negligible_pivot(double accuracy) {
  return std::max(100 * accuracy, kForwardError);
}

/// A pivot of JᵀJ below this, over its diagonal entry, is rounding error.
template <class Scalar>
double singular_pivot() {
  return std::pow(double{std::numeric_limits<Scalar>::epsilon()}, 0.7);
}

}  // namespace hookstep::detail
