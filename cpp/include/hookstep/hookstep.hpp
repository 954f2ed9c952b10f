#pragma once

// <windows.h> defines these unless NOMINMAX is set.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <hookstep/drivers/ask_tell.hpp>
#include <hookstep/drivers/batch.hpp>
#include <hookstep/drivers/block_problem.hpp>
#include <hookstep/drivers/check_jacobian.hpp>
#include <hookstep/drivers/covariance.hpp>
#include <hookstep/drivers/diagnose.hpp>
#include <hookstep/drivers/find_roots.hpp>
#include <hookstep/drivers/least_squares.hpp>
#include <hookstep/drivers/regularization.hpp>
#include <hookstep/drivers/root.hpp>

#pragma pop_macro("max")
#pragma pop_macro("min")
