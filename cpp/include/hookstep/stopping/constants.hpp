#pragma once

#include <array>
#include <cmath>
#include <cstdint>

// Every threshold of the verdict. None has a unit: each is a share of the cost, of a residual's
// terms, of an unknown's typical size, or of the function's precision ε.

namespace hookstep::detail::verdict {

// Multiples of ε.

/// The two precisions have ε of 1e-7 and 1e-16, so any value between parts them.
constexpr bool is_single(double epsilon) { return epsilon > 1e-10; }

/// A sum of a few terms is wrong by up to this many ε of their size.
inline constexpr double kRounding = 16;

/// An equation holds once it is this share of its terms. That leaves a secant method room to stop
/// before rounding spoils its updates; single precision has no digits to spare for that.
constexpr double root_precision(double epsilon) {
  return is_single(epsilon) ? kRounding * epsilon : 1e-13;
}

/// A minimum is polished until the step is this share of each unknown: more digits than data have.
constexpr double step_precision(double epsilon) { return is_single(epsilon) ? 1e-5 : 1e-9; }

/// A probe counts if it changes the cost by this share, ε^¾: far above rounding, and far below
/// anything that matters.
inline double probe_precision(double epsilon) { return std::sqrt(epsilon * std::sqrt(epsilon)); }

/// Kinks are resolved to this share of the unknowns, ∛ε: hundreds of forward difference steps, so
/// that a Jacobian beside a kink does not straddle it.
inline double kink_radius(double epsilon) { return std::cbrt(epsilon); }

// Progress.

/// Once a step promises less than this share of the cost, forward differences can mislead, and
/// below the second they often do.
inline constexpr double kRefineBelow = 1e-5;
inline constexpr double kForwardFloor = 1e-11;
/// A differenced Jacobian serves for a point within this share of its own, which keeps it better
/// than a forward difference. One that is only for error bars needs no more than five digits.
inline constexpr double kCarryShare = 3e-9;
inline constexpr double kCarryShareForErrors = 1e-6;
/// A solve ends on a forecast of the error in x that is up to this many times `step_precision`. One
/// more Jacobian would cost a tenth of a small fit, for the tenth digit.
inline constexpr double kForecastSlack = 5;
/// A promise that does not shrink to this share in an iteration has reached its floor.
inline constexpr double kStillShrinking = 0.8;
/// Without Jᵀ·v each iteration is dear, so there it must halve.
inline constexpr double kHalving = 0.5;
/// A Jacobian that is this many times as accurate makes earlier promises void.
inline constexpr double kSharper = 10;
/// So many steps in a row that the cost cannot resolve are a stall.
inline constexpr int kMaxIdle = 10;
/// A solve creeps if a step moves no unknown by this share, and the full step is `kCreepRatio`
/// times as long. Smooth valleys are seldom so narrow; kinks, noise and singular minima always end
/// so.
inline constexpr double kCreepShare = 1e-3;
inline constexpr double kCreepRatio = 30;

/// A figure must fall to `factor` of itself within `iterations`.
struct Pace {
  double factor;
  std::int64_t iterations;
};
/// A fit may follow a long valley, so it crawls only if it misses both.
inline constexpr Pace kCostPace{0.999, 100};
inline constexpr Pace kPromisePace{0.5, 100};
/// A root has a cost of zero, so slow progress soon shows that another stage should try.
inline constexpr Pace kRootPace{0.98, 25};

// Large fits.

/// The cost has settled once the last decrease and the next are below this share of it. Even among
/// a million residuals, that is less than a move of one standard error would change.
inline constexpr double kSettled = 1e-6;
/// An unknown drifts if the next step takes it this share beyond its largest size. A settled cost
/// ends the solve if a few, at most `kFewDrift` of all, have done so for `kDriftIterations`.
inline constexpr double kDriftShare = 1e-2, kFewDrift = 0.1;
inline constexpr int kDriftIterations = 3;
/// A problem in blocks ends after a full step of at most so many standard errors.
inline constexpr double kOfStandardError = 1e-2;

// Zeros.

/// A residual this far within its tolerance is final, however ill-conditioned the system.
inline constexpr double kWellWithin = 0.01;
/// Otherwise the error left in x may be this many times the tolerance.
inline constexpr double kErrorOverTolerance = 100;
/// Terms that are measured with mixed signs can cancel by this factor.
inline constexpr double kCancellation = 30;
/// A Jacobian whose terms are this many times the measured ones, beyond such chance, is wrong.
inline constexpr double kOverstated = 10 * kCancellation;
/// They are measured over this many tolerances, so that the change is above the rounding.
inline constexpr double kTermsStep = 8;
/// A Jacobian from within this share of x describes x.
inline constexpr double kNear = 1e-5;
/// A zero is isolated if the residual is `kContrast` times as large at this share of x from it.
inline constexpr double kIsolationShare = 1e-2;
inline constexpr double kContrast = 100;
/// Halvings of the way back to the start, which find the edge of a region of zeros to 0.02%.
inline constexpr int kEdgeBisections = 12;
/// An unknown tends to zero if it is below this share of its typical size and within
/// `kVanishingSteps` last steps of zero, as at a root of any multiplicity up to that.
inline constexpr double kVanishingShare = 1e-3;
inline constexpr double kVanishingSteps = 20;
/// After exact zeros were tried in vain, the cost must fall by this factor before the next try.
inline constexpr double kRetryFall = 1e-6;
/// Zeros that move the cost within rounding can double the residual, and so quadruple the cost.
inline constexpr double kRoundingRise = 4;
/// In a fit, a row within this many ε of its terms is done: data are often rounded so.
inline constexpr double kRoundedData = 1e3;
/// A step that mends a row is tried at these lengths, and must give `kFairShare` of its promise.
inline constexpr std::array kMendingLengths{1.0, 0.25, 0.0625};
inline constexpr double kFairShare = 1.0 / 3;
/// A zero that a Newton step would move by more than this share is not determined.
inline constexpr double kDetermined = 1e-2;
/// Newton's method needs at most this many steps to bring a row from others' rounding to its own.
inline constexpr int kFinishingSteps = 3;

// Minima.

/// A line is first probed at this share of the unknowns or less, where a parabola holds.
inline constexpr double kFirstShare = 1e-4;
/// It is followed this far, which passes zero. Directions that no derivative sees go only to
/// `kNullReach`, since far along them rounding alone changes the cost.
inline constexpr double kReach = 3;
inline constexpr double kNullReach = 0.5;
/// Where nothing changes within reach, the unknowns may be tiny by chance: go on to here.
inline constexpr double kFarReach = 1e20;
/// There, a parabola or a quartic first shows as a rise of less than this share of the cost.
inline constexpr double kGentleRise = 1e-4;
/// At most so many unknowns are probed one by one.
inline constexpr int kMaxLines = 50;
/// A column is faint if its unknown's whole size changes the residual by less than this share.
inline constexpr double kFaint = 1e-2;
/// An unknown has gone far at this many times its first size.
inline constexpr double kFar = 1e3;
/// The way there has no effect if its terms cancel to this share.
inline constexpr double kNoEffect = 1e-2;
/// Nor has it if the cost has stayed above this share all along it.
inline constexpr double kNoGain = 0.9;
/// A column that has changed by this factor shows that the problem is not linear.
inline constexpr double kNonlinear = 2;
/// A bound holds its unknown if the multiplier is worth this many significant changes: held
/// unknowns are left out of the step, and so are less exact than the rest.
inline constexpr double kBoundMargin = 100;
/// A full step of at most `kValleyReach` sizes that promises this share of the cost points along a
/// curved valley. At a singular minimum the step is huge.
inline constexpr double kValleyPromise = 1e-3;
inline constexpr double kValleyReach = 10;
/// Where the step is huge, this share of the unknowns is walked along it, and bent back to the
/// valley's floor by so many corrections: far enough to gain, and near enough for them to converge.
inline constexpr double kBentShare = 1e-2;
inline constexpr int kBendings = 4;
/// A stage is at an earlier stage's minimum once x and the cost are within this share of it.
inline constexpr double kSameMinimum = 1e-2;

// Kinks and noise.

/// Over doubled distances, second differences grow by 2 across a kink, by 4 on a smooth curve, and
/// not at all from jumps and noise. These limits part the three.
inline constexpr double kKinkGrowth = 1.7;
inline constexpr double kSmoothGrowth = 2.8;
/// Gradients in a bundle: enough for three creases that meet.
inline constexpr int kBundleSize = 8;
/// A bundle step that must be cut to less than this lacks a piece.
inline constexpr double kShortestCrease = 1e-3;
/// It is cut by this factor at a time, until it gives `kSufficient` of its promise (Armijo).
inline constexpr double kCreaseCut = 4;
inline constexpr double kSufficient = 0.1;
/// Noise is sampled at most this share of the unknowns apart. That spans several of an adaptive
/// integrator's changes of step, and leaves a smooth function no sixth differences to speak of.
inline constexpr double kNoiseSpacing = 3e-3;
/// A measured noise is a few samples, so a value counts as noise up to this many times it. A single
/// row, or a cost that a probe compares, gets the square.
inline constexpr double kNoiseMargin = 4;
/// A measured noise holds until the cost has fallen to this share.
inline constexpr double kNoiseLife = 0.1;

// Budgets, for each stage.

/// Calls of the function by all checks together: two rounds over `kMaxLines` lines.
inline constexpr std::int64_t kProbeCalls = 2000;
/// Moves out of points that the derivatives took for the end. More show that these are wrong.
inline constexpr int kMaxEscapes = 5;

}  // namespace hookstep::detail::verdict
