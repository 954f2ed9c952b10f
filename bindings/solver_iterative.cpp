#include <hookstep/linalg/iterative.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_iterative_solver(const LinearChoice& choice) {
  return erase_solver(
      IterativeSolver<AnySpace>(choice.preconditioner, choice.solver == LinearAlgebra::Cg));
}

}  // namespace hookstep::detail
