#pragma once

#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/metric.hpp>

namespace hookstep::detail {

/// Up to this many entries, zeros included, dense factors take well under a millisecond, and they
/// judge the rank better than sparse ones.
inline constexpr Index kMostEntriesAsDense = 40'000;

template <EigenMatrix J>
bool suits_dense_solver(const J& jacobian) {
  return DenseMatrix<J> || jacobian.rows() * jacobian.cols() <= kMostEntriesAsDense;
}

/// The dense solver for a sparse Jacobian that is small, else the sparse one.
template <class Dense, class Sparse>
struct EitherSolver {
  Dense dense;
  Sparse sparse;
  bool is_small = false;

  void reset() {
    dense.reset();
    sparse.reset();
  }
  void factorize(const auto& jacobian, auto&... rest) {
    is_small = suits_dense_solver(jacobian);
    is_small ? dense.factorize(jacobian, rest...) : sparse.factorize(jacobian, rest...);
  }
  void solve(double damping, auto& step) {
    is_small ? dense.solve(damping, step) : sparse.solve(damping, step);
  }
  void apply_inverse(auto& v) { is_small ? dense.apply_inverse(v) : sparse.apply_inverse(v); }
  [[nodiscard]] const char* name() const { return is_small ? dense.name() : sparse.name(); }
  [[nodiscard]] bool is_direct() const { return is_small || sparse.is_direct(); }
  [[nodiscard]] bool is_nearly_singular() const {
    return is_small ? dense.is_nearly_singular() : sparse.is_nearly_singular();
  }
  [[nodiscard]] bool is_rank_deficient() const {
    return is_small ? dense.is_rank_deficient() : sparse.is_rank_deficient();
  }
};

}  // namespace hookstep::detail
