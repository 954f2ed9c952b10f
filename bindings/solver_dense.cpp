#include <hookstep/linalg/dense_qr.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_dense_solver() {
  return erase_solver(DenseQrSolver<AnySpace>());
}

}  // namespace hookstep::detail
