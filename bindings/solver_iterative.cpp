#include <hookstep/linalg/iterative.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_iterative_solver(const Settings& settings,
                                                       Callbacks& callbacks) {
  const std::string& kind = settings.text("preconditioner");
  Preconditioner preconditioner = Preconditioning::Automatic;
  if (kind == "none") preconditioner = Preconditioning::None;
  if (kind == "jacobi") preconditioner = Preconditioning::Jacobi;
  if (kind == "incomplete") preconditioner = Preconditioning::Incomplete;
  if (kind == "supplied") {
    preconditioner = [&callbacks](const Eigen::VectorXd& v, Eigen::VectorXd& out) {
      callbacks.transform("preconditioner", v, out);
    };
  }
  return erase_solver(
      IterativeSolver<AnySpace>(preconditioner, settings.text("linear_solver") == "cg"));
}

}  // namespace hookstep::detail
