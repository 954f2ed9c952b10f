#pragma once

// `least_squares` for any kind of Jacobian. Released programs may include this path.

#include <hookstep/drivers/entry_points.hpp>
#include <hookstep/drivers/named_methods.hpp>
