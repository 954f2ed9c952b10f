#pragma once

#include <hookstep/drivers/check_jacobian.hpp>
#include <hookstep/drivers/least_squares.hpp>
#include <hookstep/drivers/root.hpp>
