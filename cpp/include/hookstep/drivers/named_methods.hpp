#pragma once

#include <hookstep/drivers/method.hpp>
#include <hookstep/model/gauss_newton.hpp>
#include <hookstep/model/quasi_newton.hpp>
#include <hookstep/step/dogleg.hpp>
#include <hookstep/step/levenberg_marquardt.hpp>
#include <hookstep/step/wolfe.hpp>

namespace hookstep {

inline constexpr Method kLm{LevenbergMarquardt{}, GaussNewton<>{}, "lm"};
inline constexpr Method kDogleg{DoglegStep{}, GaussNewton<>{}, "dogleg"};
inline constexpr Method kBfgs{StrongWolfe{}, FullBfgs{}, "bfgs"};
inline constexpr Method kLbfgs{StrongWolfe{}, LimitedBfgs{}, "lbfgs"};
inline constexpr Method kCg{DoglegStep{}, GaussNewton<SparseCg>{}, "cg"};

/// The default of `least_squares`.
inline constexpr Chain kAuto{kLm, kDogleg, BySize{kBfgs, kLbfgs, 100}};

}  // namespace hookstep
