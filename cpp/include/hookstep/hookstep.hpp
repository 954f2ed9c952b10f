#pragma once

#include <hookstep/drivers/least_squares.hpp>
