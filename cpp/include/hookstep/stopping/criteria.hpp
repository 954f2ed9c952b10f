#pragma once

#include <algorithm>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/stopping/constants.hpp>
#include <optional>

// What the figures at a point suggest. These are pure functions, and call nothing.

namespace hookstep::detail::verdict {

struct Evidence {
  double epsilon = 0;  ///< The function's relative precision.
  double cost = 0;
  double start_cost = 0;
  double last_decrease = kInfinity;
  double rounding = 0;  ///< The cost's rounding error.
  double noise = 0;     ///< The cost's noise, if that was measured.
  double promise = 0;   ///< The decrease that a full Gauss-Newton step predicts.
  double last_promise = kInfinity;
  double contraction = 1;             ///< The factor by which the full step has just shrunk.
  double residual_share = kInfinity;  ///< ‖r‖ over the size of all terms.
  double row_excess = kInfinity;      ///< The largest ratio of a residual to its tolerance.
  double error_excess = 0;            ///< The error left in x, over the tolerance.
  double step_share = kInfinity;      ///< The full step, over the unknowns.
  double reach = 0;                   ///< The full step, in typical sizes.
  double stride = kInfinity;          ///< The last step, in typical sizes.
  double creep_limit = kCreepShare;   ///< A longer stride is no creeping.
  double carry_share = kCarryShare;   ///< A shorter step needs no new Jacobian.
  double step_norm = kInfinity, x_norm = 0, gradient_norm = kInfinity;  ///< As tolerances see them.
  int idle_iterations = 0;
  int creeping_iterations = 0;
  bool stalled = false;   ///< A fresh model has given no step.
  bool crawling = false;  ///< Progress has been negligible for long.
  bool has_gradient = true;
  bool exact = true;  ///< Whether the step is from a factorization.
  bool rank_deficient = false;
  bool nearly_singular = false;

  /// Changes of the cost below this mean nothing.
  [[nodiscard]] double resolution() const { return std::max(rounding, noise); }
  /// The least change of the cost that counts against a minimum.
  [[nodiscard]] double significant() const {
    return std::max({kRounding * rounding, kNoiseMargin * noise, probe_precision(epsilon) * cost});
  }
  [[nodiscard]] bool is_rounding() const { return residual_share <= kRounding * epsilon; }
  /// Whether the residual has lost half of all digits since the start.
  [[nodiscard]] bool has_fallen() const { return cost <= epsilon * start_cost; }
};

/// Whether some unknown is far beyond what it was. Zero is no size to compare with.
template <DenseMatrix Vector>
bool has_gone_far(const Vector& now, const Vector& before) {
  return any_entry(now.size(), [&](Index j) {
    return before[j] != 0 && std::abs(now[j]) > kFar * std::abs(before[j]);
  });
}

enum class Finding : std::uint8_t {
  Continue,
  Creeping,  ///< The steps are far shorter than the model asks for.
  Zero,      ///< Each residual is within its tolerance.
  Rounding,  ///< The iteration is over, and the residual as a whole is rounding error.
  Minimum,   ///< No step promises anything.
  Stuck,     ///< A step promises a decrease, and none gives it.
};

constexpr bool goes_on(Finding finding) {
  return finding == Finding::Continue || finding == Finding::Creeping;
}

/// An ill-conditioned system has a tiny residual well before x is right.
inline bool is_zero(const Evidence& e) {
  return e.row_excess <= kWellWithin || (e.row_excess <= 1 && e.error_excess <= 1);
}

/// The success that the caller's tolerances grant, if any.
inline std::optional<Decision> within_tolerance(const Evidence& e, const Tolerances& tolerances) {
  const auto& [ftol, xtol, gtol] = tolerances;
  if (gtol && e.gradient_norm <= *gtol)
    return Decision::stop(Status::GradientTolerance, {rules::kGtol, e.gradient_norm, *gtol});
  if (const double share = std::max(e.promise, e.last_decrease) / e.cost; ftol && share <= *ftol)
    return Decision::stop(Status::CostTolerance, {rules::kFtol, share, *ftol});
  if (const double limit = xtol ? *xtol * e.x_norm : -1; e.step_norm <= limit)
    return Decision::stop(Status::StepTolerance, {rules::kXtol, e.step_norm, limit});
  return {};
}

/// Below its resolution the cost cannot tell points apart, but the step still can, for as long as
/// it keeps shrinking.
inline bool has_converged(const Evidence& e) {
  if (e.promise > e.resolution()) return false;
  const double digits = step_precision(e.epsilon);
  return (e.step_share <= digits && e.promise <= digits * e.cost) ||
         e.promise <= square(kRounding * e.epsilon) * e.cost ||
         e.promise >= kStillShrinking * e.last_promise;
}

/// Whether x will have all its digits after so many more steps, if they shrink as the last did.
inline bool settles_after(const Evidence& e, int steps) {
  const double last_step = e.step_share * std::pow(e.contraction, steps - 1);
  return e.exact && !e.rank_deficient && !e.nearly_singular && last_step <= e.carry_share &&
         last_step * e.contraction <= kForecastSlack * step_precision(e.epsilon);
}

/// Tiny steps, although the model asks for long ones and promises a decrease.
inline bool creeps(const Evidence& e) {
  return e.stride <= kCreepShare && e.reach >= kCreepRatio * e.stride &&
         e.promise > e.significant() && !e.is_rounding();
}

inline Finding classify(const Evidence& e) {
  if (is_zero(e)) return Finding::Zero;
  const bool stuck = e.stalled || e.crawling || e.idle_iterations >= kMaxIdle;
  if (!e.has_gradient) {  // Nothing can be called stationary.
    if (!e.is_rounding()) return stuck ? Finding::Stuck : Finding::Continue;
    return stuck || e.promise >= kHalving * e.last_promise ? Finding::Rounding : Finding::Continue;
  }
  if (stuck || has_converged(e)) {
    if (e.is_rounding()) return Finding::Rounding;
    return e.promise <= e.significant() ? Finding::Minimum : Finding::Stuck;
  }
  return creeps(e) && e.stride <= e.creep_limit ? Finding::Creeping : Finding::Continue;
}

enum class Refine : std::uint8_t { No, Next, Now, NowWithLongSteps };

/// When differences get more accurate: before any verdict that rests on the Jacobian, and a little
/// ahead of that. Their error can pass for rank, and where the rank is in doubt every digit counts.
inline Refine refinement(const Evidence& e, Finding finding) {
  switch (finding) {
    case Finding::Zero:
      return Refine::No;
    case Finding::Rounding:
      return e.has_fallen() ? Refine::No : Refine::NowWithLongSteps;
    case Finding::Minimum:
    case Finding::Stuck:
      return e.rank_deficient ? Refine::NowWithLongSteps : Refine::Now;
    default:
      if (e.nearly_singular) return Refine::Now;
      // At a multiple root, a forward difference soon spans all the way that is left.
      if (e.has_fallen() && e.reach <= std::sqrt(e.epsilon) && e.contraction > kHalving)
        return Refine::Next;
      if (e.promise > kRefineBelow * e.cost) return Refine::No;
      // While the steps shrink briskly, only the last Jacobian needs the digits.
      const bool brisk = e.exact && e.contraction <= kHalving && e.promise > kForwardFloor * e.cost;
      return brisk && !settles_after(e, 2) ? Refine::No : Refine::Next;
  }
}

enum class Smoothness : std::uint8_t { Smooth, Kinked, Rough };

/// From a function's second differences over one, two and four spacings. Below `floor` they are
/// rounding. A kink within the first spacing adds the same constant to each.
inline Smoothness smoothness(double one, double two, double four, double floor) {
  if (std::abs(four) <= floor) return Smoothness::Smooth;
  const double growth = (four - two) / (two - one);
  if (!(growth >= kKinkGrowth && two / one >= kKinkGrowth))
    return std::abs(one) <= floor ? Smoothness::Smooth : Smoothness::Rough;
  return growth <= kSmoothGrowth && one > floor ? Smoothness::Kinked : Smoothness::Smooth;
}

}  // namespace hookstep::detail::verdict
