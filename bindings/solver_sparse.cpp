#include <hookstep/linalg/sparse_direct.hpp>

#include "erased_solver.hpp"

namespace hookstep::detail {

std::unique_ptr<AnyLinearSolver> make_sparse_solver(const std::string& name) {
  const Banding banding = name == "auto"     ? Banding::IfNarrow
                          : name == "banded" ? Banding::Always
                                             : Banding::Never;
  return erase_solver(SparseDirectSolver<AnySpace>(banding));
}

}  // namespace hookstep::detail
