#pragma once

#include <cstdint>

namespace hookstep {

/// Why a solve ended. Positive values are successes.
enum class Status : std::int8_t {
  GradientTolerance = 1,   ///< ‖gradient‖∞ is within the caller's gtol.
  CostTolerance = 2,       ///< The last and the next decrease are within the caller's ftol.
  StepTolerance = 3,       ///< The undamped step is within the caller's xtol.
  Stationary = 5,          ///< The cost is stationary to the function's precision.
  ZeroResidual = 6,        ///< The residual is zero.
  Kink = 7,                ///< A minimum at which the function has a kink.
  MaxEvaluations = 0,      ///< max_nfev is used up.
  MaxIterations = -1,      ///< max_iter is used up.
  Stopped = -2,            ///< The observer asked to stop.
  TimeLimit = -3,          ///< time_limit is used up.
  Stalled = -4,            ///< No step lowers the cost, yet the point is no solution.
  Plateau = -5,            ///< The cost is flat, so its derivatives say nothing.
  NonFiniteStart = -6,     ///< A residual at the start is NaN or infinite.
  NonFiniteJacobian = -7,  ///< The Jacobian holds a NaN or an infinity.
  LocalMinimum = -8,       ///< The sum of squares is stationary, but the residual is not zero.
  PrecisionLimit = -9,     ///< The residual is rounding error, yet that is no solution.
  SmallStep = -10,         ///< The last step was short; not in the default test.
  IllConditioned = -11,    ///< See `Conditioning`.
  SingularJacobian = -12,  ///< See `Conditioning`.
  UnusableJacobian = -13,  ///< Too close to zero to give a direction.
  NoGradient = -14,        ///< The method needs Jᵀ·v, which the Jacobian lacks.
  Error = -15,             ///< In a batch: this row threw an exception.
};

constexpr bool is_success(Status status) { return static_cast<int>(status) > 0; }

/// One sentence on what happened and, after a failure, one on what to try.
constexpr const char* describe(Status status) {
  switch (status) {
    case Status::GradientTolerance:
      return "The gradient is within gtol.";
    case Status::CostTolerance:
      return "The cost can fall by no more than ftol.";
    case Status::StepTolerance:
      return "The distance left to the solution is within xtol.";
    case Status::Stationary:
      return "The cost is stationary to the precision of the function.";
    case Status::ZeroResidual:
      return "The residual is zero.";
    case Status::Kink:
      return "The cost has a minimum here, on a kink of the function.";
    case Status::MaxEvaluations:
      return "The limit on evaluations was reached. Raise max_nfev, or supply a Jacobian.";
    case Status::MaxIterations:
      return "The limit on iterations was reached. Raise max_iter, or try a better start.";
    case Status::Stopped:
      return "The callback stopped the solve.";
    case Status::TimeLimit:
      return "The time limit was reached. Raise time_limit, or go on from the returned x.";
    case Status::Stalled:
      return "No step lowers the cost, yet the point is no solution. Check that the Jacobian is "
             "right and the function has no jumps, or try another start.";
    case Status::Plateau:
      return "The cost is flat here: an unknown has lost its effect, or is running off to "
             "infinity. Try a start at which every unknown has an effect, or bounds.";
    case Status::NonFiniteStart:
      return "The residual at the start is not finite. Check the data, or try another start.";
    case Status::NonFiniteJacobian:
      return "The Jacobian is not finite. Try a start away from the edge of the function's domain.";
    case Status::LocalMinimum:
      return "No root was found: the sum of squares has a local minimum here that is not zero. Try "
             "other starts (find_roots), or least_squares if the equations conflict.";
    case Status::PrecisionLimit:
      return "The residual is down to its rounding error, which is above the tolerance or leaves x "
             "undecided. Raise the tolerance, or use a higher precision.";
    case Status::SmallStep:
      return "The last step was within xtol, but the residual is not zero. Lower xtol.";
    case Status::IllConditioned:
      return "The Jacobian is too ill-conditioned. Allow singular matrices, or try another start.";
    case Status::SingularJacobian:
      return "The Jacobian is singular. Allow singular matrices, or try another start.";
    case Status::UnusableJacobian:
      return "The Jacobian is all but zero. Try another start.";
    case Status::NoGradient:
      return "This method needs the product of the transposed Jacobian with a vector. Supply it, "
             "or use Newton's method.";
    case Status::Error:
      return "The solve raised an exception, which the errors of the batch hold.";
  }
  return "Unknown status.";
}

}  // namespace hookstep
