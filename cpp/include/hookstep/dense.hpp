#pragma once

// `least_squares` and `root` for dense Jacobians. It compiles faster than hookstep.hpp, which has
// all.

// <windows.h> defines these unless NOMINMAX is set.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <hookstep/drivers/entry_points.hpp>

#pragma pop_macro("max")
#pragma pop_macro("min")
