#pragma once

#include <cmath>
#include <hookstep/core/budget.hpp>
#include <hookstep/linalg/krylov.hpp>

// The factors of an earlier definite matrix precondition conjugate gradients on a new one.

namespace hookstep::detail {

/// `solves` says how many solves take as long as a factorization.
inline bool is_worth_reusing(double solves) { return 0.7 * solves >= 4; }

/// False as soon as it is clear that a new factorization would be quicker.
template <DenseMatrix Vector>
bool solve_nearby(double solves, auto&& apply, auto&& precondition, const Vector& b, Vector& x,
                  double tolerance, Budget& budget) {
  if (!is_worth_reusing(solves)) return false;
  const auto go_on = [&](Index k, double remainder) {
    // The remainder of conjugate gradients can rise at first, so the pace counts from the third.
    const bool on_pace =
        k < 3 || remainder < std::pow(tolerance, static_cast<double>(k - 2) / (0.7 * solves));
    return remainder > tolerance && on_pace && budget.has_time();
  };
  return conjugate_gradients(apply, precondition, b, x, go_on) <= tolerance;
}

/// That, for the Gauss-Newton step. An attempt that fails has cost several solves, so the next
/// waits for a far smaller change of J. `probe()` shows the change: it is J times a vector that is
/// fixed for as long as the factors are.
template <std::floating_point Scalar>
class FactorReuse {
 public:
  using Vector = Eigen::VectorX<Scalar>;

  void reset() {
    solves_ = 0;
    failed_drift_ = 1;
  }

  /// `solves` is zero for factors that cannot serve again. That `damped` ones fail says nothing.
  void note_factors(double solves, bool damped, auto probe) {
    solves_ = solves;
    damped_ = damped;
    if (is_worth_reusing(solves)) factored_image_ = probe();
  }

  bool solve(auto probe, auto&& apply, auto&& precondition, auto right_side, Vector& x,
             Budget& budget) {
    if (!is_worth_reusing(solves_)) return false;
    const double drift = (probe() - factored_image_).norm() / factored_image_.norm();
    if (!(drift < kSmaller * failed_drift_)) return false;
    if (solve_nearby<Vector>(solves_, apply, precondition, right_side(), x, kTolerance, budget))
      return true;
    if (!damped_) failed_drift_ = drift;
    return false;
  }

 private:
  static constexpr double kSmaller = 0.1;
  static constexpr double kTolerance = 1e-3;  ///< Gauss-Newton steps seldom contract by more.

  Vector factored_image_;
  double solves_ = 0;
  double failed_drift_ = 1;
  bool damped_ = false;
};

}  // namespace hookstep::detail
