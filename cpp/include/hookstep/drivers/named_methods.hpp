#pragma once

#include <hookstep/drivers/dense_methods.hpp>
#include <hookstep/model/linear_policies.hpp>

// All named methods, for any kind of Jacobian.

namespace hookstep {

inline constexpr Method kCg{PowellDogleg<>{}, GaussNewton<SparseCg>{}, "cg"};

}  // namespace hookstep
