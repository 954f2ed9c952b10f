#pragma once

#include <hookstep/drivers/named_methods.hpp>
#include <hookstep/model/sparse_policies.hpp>

// What the entry points need for sparse Jacobians and operators.

namespace hookstep {

inline constexpr Method kCg{PowellDogleg<>{}, GaussNewton<SparseCg>{}, "cg"};

}  // namespace hookstep
