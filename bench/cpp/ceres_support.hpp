#pragma once

#ifdef HOOKSTEP_HAS_CERES
#include <ceres/ceres.h>

namespace bench {

/// A huge first radius makes Ceres take Gauss-Newton steps, which is its best on these problems.
inline ceres::Solver::Options bold_options(ceres::LinearSolverType type, double radius) {
  ceres::Solver::Options options;
  options.linear_solver_type = type;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;
  options.initial_trust_region_radius = radius;
  options.function_tolerance = 1e-9;
  options.logging_type = ceres::SILENT;
  return options;
}

}  // namespace bench
#endif
