#pragma once

#include <hookstep/drivers/ask_tell.hpp>
#include <hookstep/drivers/batch.hpp>
#include <hookstep/drivers/block_problem.hpp>
#include <hookstep/drivers/check_jacobian.hpp>
#include <hookstep/drivers/covariance.hpp>
#include <hookstep/drivers/diagnose.hpp>
#include <hookstep/drivers/least_squares.hpp>
#include <hookstep/drivers/regularization.hpp>
#include <hookstep/drivers/root.hpp>
