#include <hookstep/linalg/dense_solver.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_dense_solver() {
  return erase_solver(DenseSolver<AnySpace>());
}

}  // namespace hookstep::detail
