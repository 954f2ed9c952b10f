#pragma once

#include <hookstep/core/options.hpp>

namespace hookstep {

/// Limits on the length of a step.
struct StepLimits {
  double max_step = detail::kInfinity;  ///< On ‖D·s‖.
  /// A search gives up below this `relative_size`. With zero it goes on while the cost can tell.
  double min_step = 0;
  /// A line search starts no farther than this many times ‖max(|x|, 1)‖.
  double max_ratio = detail::kInfinity;
};

namespace detail {

/// The constant c of the sufficient decrease, cost(x) − cost(x + s) ≥ −c·gᵀs.
inline constexpr double kSufficientDecrease = 1e-4;

constexpr StepLimits validated(const StepLimits& limits) {
  require(limits.max_step > 0, "max_step must be positive");
  require(limits.min_step >= 0, "min_step must be zero or positive");
  require(limits.max_ratio > 0, "max_ratio must be positive");
  return limits;
}

}  // namespace detail
}  // namespace hookstep
