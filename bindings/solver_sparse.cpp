#include <hookstep/linalg/sparse_direct.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_sparse_solver(Banding banding) {
  return erase_solver(SparseDirectSolver<AnySpace>(banding));
}

}  // namespace hookstep::detail
