#pragma once

#include <cstdint>
#include <hookstep/linalg/iterative.hpp>
#include <hookstep/linalg/schur_solver.hpp>
#include <hookstep/linalg/sparse_direct.hpp>

namespace hookstep::detail {

/// Chooses how to solve with a large sparse Jacobian: by its blocks if it is tall and has any, else
/// by sparse factors, unless they would fill in. Then it iterates, for as long as that converges.
template <SpaceLike Space>
class SparseSolver {
 public:
  using Vector = typename Space::Vector;

  void reset() {
    blocks_.reset();
    direct_.reset();
    iterative_.reset();
    if (way_ != Way::Iterative) way_ = Way::Blocks;
  }

  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear,
                 const typename Space::Residual& residual, Metric<Space>& metric) {
    if (way_ == Way::Blocks) {
      if (jacobian.rows() > jacobian.cols() && suits_blocks(jacobian, linear, residual, metric))
        return;
      way_ = Way::Direct;
    }
    if (way_ == Way::Direct) {
      try {
        return direct_.factorize(jacobian, linear, residual, metric);
      } catch (const FillsIn& fill) {
        way_ = Way::Iterative;
        can_factorize_ = fill.fits_in_memory;
      }
    }
    iterative_.factorize(jacobian, linear, residual, metric);
    if (iterative_.has_converged() || !can_factorize_ || !linear.budget->has_time()) return;
    way_ = Way::Direct;
    direct_ = SparseDirectSolver<Space>(Banding::IfNarrow);
    direct_.factorize(jacobian, linear, residual, metric);
  }

  void solve(double damping, Vector& step) {
    try {
      visit(*this, [&](auto& solver) { solver.solve(damping, step); });
    } catch (const FillsIn&) {  // The factors of J were cheap, and those of JᵀJ are not.
      direct_.accept_fill();
      direct_.solve(damping, step);
    }
  }
  void apply_inverse(Vector& v) {
    visit(*this, [&](auto& solver) { solver.apply_inverse(v); });
  }

  [[nodiscard]] const char* name() const {
    return visit(*this, [](const auto& solver) { return solver.name(); });
  }
  [[nodiscard]] bool is_direct() const {
    return visit(*this, [](const auto& solver) { return solver.is_direct(); });
  }
  [[nodiscard]] bool is_nearly_singular() const {
    return visit(*this, [](const auto& solver) { return solver.is_nearly_singular(); });
  }
  [[nodiscard]] bool is_rank_deficient() const {
    return visit(*this, [](const auto& solver) { return solver.is_rank_deficient(); });
  }

 private:
  enum class Way : std::uint8_t { Blocks, Direct, Iterative };

  static auto visit(auto& self, auto act) {
    if (self.way_ == Way::Blocks) return act(self.blocks_);
    return self.way_ == Way::Direct ? act(self.direct_) : act(self.iterative_);
  }

  /// Kernels alone are not worth what the other solvers can do about factors that fill in, or about
  /// constraints with many solutions.
  bool suits_blocks(const auto& jacobian, auto&... rest) {
    using Use = typename SchurSolver<Space>::Use;
    const Use use = blocks_.factorize(jacobian, rest...);
    if (use != Use::Kernels) return use == Use::Elimination;
    return !blocks_.iterates() &&
           (is_large_fit(jacobian.rows(), jacobian.cols()) || blocks_.has_full_rank());
  }

  SchurSolver<Space> blocks_{Reduced::BySize, false};
  SparseDirectSolver<Space> direct_{Banding::IfNarrow, Fill::Refuse};
  IterativeSolver<Space> iterative_{Preconditioning::Automatic, false};
  Way way_ = Way::Blocks;
  bool can_factorize_ = true;
};

}  // namespace hookstep::detail
