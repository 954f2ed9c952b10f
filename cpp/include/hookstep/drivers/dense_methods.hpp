#pragma once

#include <hookstep/drivers/homotopy.hpp>
#include <hookstep/drivers/method.hpp>
#include <hookstep/model/dense_policies.hpp>
#include <hookstep/model/newton.hpp>
#include <hookstep/model/quasi_newton.hpp>
#include <hookstep/step/backtracking.hpp>
#include <hookstep/step/dogleg.hpp>
#include <hookstep/step/guarded.hpp>
#include <hookstep/step/hook.hpp>
#include <hookstep/step/levenberg_marquardt.hpp>
#include <hookstep/step/marquardt.hpp>
#include <hookstep/step/wolfe.hpp>

// The named methods that need no sparse solver for a dense Jacobian.

namespace hookstep {

inline constexpr Method kLm{LevenbergMarquardt{}, GaussNewton<>{}, "lm"};
inline constexpr Method kMarquardt{Marquardt{}, GaussNewton<>{}, "marquardt"};
inline constexpr Method kDogleg{PowellDogleg<>{}, GaussNewton<>{}, "dogleg"};
inline constexpr Method kBfgs{StrongWolfe{}, FullBfgs{}, "bfgs"};
inline constexpr Method kLbfgs{StrongWolfe{}, LimitedBfgs{}, "lbfgs"};

inline constexpr Method kDoubleDogleg{DoubleDogleg<>{}, GaussNewton<>{}, "double-dogleg"};
inline constexpr Method kHook{Hook<>{}, GaussNewton<>{}, "hook"};
inline constexpr Method kNewton{Backtracking<Cubic>({.max_ratio = 30}), GaussNewton<>{}, "newton"};
inline constexpr Method kBroyden{PowellDogleg<>({.first_radius = FirstRadius::Bounded}), Broyden{},
                                 "broyden"};

inline constexpr Method kGuardedNewton{Guarded{kNewton.step}, GaussNewton<>{}, "newton"};
inline constexpr Homotopy kHomotopy{kGuardedNewton};

/// The default of `least_squares`.
inline constexpr Chain kAuto{
    detail::only_if_large<detail::kLargeFit>(detail::damping_pays, kMarquardt), kLm, kDogleg,
    detail::OnlyIf{detail::bfgs_pays, kBfgs},
    detail::only_if_large<detail::kManyForBfgs>(detail::lbfgs_pays, kLbfgs)};

/// The default of `root`: quick stages first, then stages that fail differently.
inline constexpr Chain kAutoRoot{
    detail::OnlyIf{detail::secant_pays,
                   Method{kBroyden.step, Broyden{{.refuse_redundant = true}}, "broyden"}},
    kGuardedNewton,
    detail::OnlyIf{detail::is_unbounded_and_not_wide,
                   Method{FullStep({.max_ratio = 30}), GaussNewton<>{}, "full-step"}},
    // With unknowns to spare there are roots all around, and a long step only finds a far one.
    detail::OnlyIf{detail::is_unbounded_and_wide,
                   Method{FullStep({.max_ratio = 0.03}), GaussNewton<>{}, "full-step"}},
    kAuto};

}  // namespace hookstep
