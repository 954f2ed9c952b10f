#pragma once

#include <hookstep/linalg/iterative.hpp>
#include <hookstep/linalg/sparse_direct.hpp>

namespace hookstep::detail {

/// Sparse factors, unless they would fill in. Then it iterates, for as long as that converges.
template <SpaceLike Space>
class SparseSolver {
 public:
  using Vector = typename Space::Vector;

  void reset() {
    direct_.reset();
    iterative_.reset();
  }

  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear,
                 const typename Space::Residual& residual, Metric<Space>& metric) {
    if (!iterates_) {
      try {
        return direct_.factorize(jacobian, linear, residual, metric);
      } catch (const FillsIn& fill) {
        iterates_ = true;
        can_factorize_ = fill.fits_in_memory;
      }
    }
    iterative_.factorize(jacobian, linear, residual, metric);
    if (iterative_.has_converged() || !can_factorize_ || !linear.budget->has_time()) return;
    iterates_ = false;
    direct_ = SparseDirectSolver<Space>(Banding::IfNarrow);
    direct_.factorize(jacobian, linear, residual, metric);
  }

  void solve(double damping, Vector& step) {
    if (iterates_) return iterative_.solve(damping, step);
    try {
      direct_.solve(damping, step);
    } catch (const FillsIn&) {  // The factors of J were cheap, and those of JᵀJ are not.
      direct_.accept_fill();
      direct_.solve(damping, step);
    }
  }
  void apply_inverse(Vector& v) {
    iterates_ ? iterative_.apply_inverse(v) : direct_.apply_inverse(v);
  }

  [[nodiscard]] const char* name() const { return iterates_ ? iterative_.name() : direct_.name(); }
  [[nodiscard]] bool is_direct() const { return !iterates_ && direct_.is_direct(); }
  [[nodiscard]] bool is_nearly_singular() const {
    return !iterates_ && direct_.is_nearly_singular();
  }
  [[nodiscard]] bool is_rank_deficient() const {
    return iterates_ ? iterative_.is_rank_deficient() : direct_.is_rank_deficient();
  }

 private:
  SparseDirectSolver<Space> direct_{Banding::IfNarrow, Fill::Refuse};
  IterativeSolver<Space> iterative_{Preconditioning::Automatic, false};
  bool iterates_ = false;
  bool can_factorize_ = true;
};

}  // namespace hookstep::detail
