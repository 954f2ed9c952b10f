#include <hookstep/linalg/either_solver.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

/// Picks the solver when it sees the first Jacobian, unless the caller has named one.
class ChosenSolver final : public AnyLinearSolver {
 public:
  explicit ChosenSolver(LinearChoice choice) : choice_(std::move(choice)) {}

  void reset() override { ready_ = false; }
  void factorize(const AnyJacobian& jacobian, const Linearization<AnySpace>& linear,
                 const Vector& residual, Metric<AnySpace>& metric) override {
    if (!ready_) {
      if (!solver_ || chosen_for_ != jacobian.storage.index()) solver_ = choose(jacobian);
      chosen_for_ = jacobian.storage.index();
      solver_->reset();
      ready_ = true;
    }
    solver_->factorize(jacobian, linear, residual, metric);
  }
  void solve(double damping, Vector& step) override { solver_->solve(damping, step); }
  void apply_inverse(Vector& v) override { solver_->apply_inverse(v); }
  [[nodiscard]] bool is_direct() const override { return solver_->is_direct(); }
  [[nodiscard]] bool is_rank_deficient() const override { return solver_->is_rank_deficient(); }
  [[nodiscard]] bool is_nearly_singular() const override { return solver_->is_nearly_singular(); }
  [[nodiscard]] const char* name() const override { return ready_ ? solver_->name() : "none"; }

 private:
  [[nodiscard]] std::unique_ptr<AnyLinearSolver> choose(const AnyJacobian& jacobian) const {
    if (choice_.solver == LinearAlgebra::Dense) return make_dense_solver();
    if (choice_.solver == LinearAlgebra::Banded) return make_sparse_solver(Banding::Always);
    if (choice_.solver == LinearAlgebra::Sparse) return make_sparse_solver(Banding::Never);
    if (choice_.solver != LinearAlgebra::Automatic || choice_.has_preconditioner() ||
        std::holds_alternative<Operator>(jacobian.storage))
      return make_iterative_solver(choice_);
    return visit_matrix(jacobian, [](const auto& matrix) { return suits_dense_solver(matrix); })
               ? make_dense_solver()
               : make_sparse_solver(Banding::IfNarrow);
  }

  LinearChoice choice_;
  std::unique_ptr<AnyLinearSolver> solver_;
  std::size_t chosen_for_ = 0;  ///< The kind of Jacobian.
  bool ready_ = false;
};

}  // namespace

std::unique_ptr<AnyLinearSolver> make_linear_solver(const LinearChoice& choice) {
  return std::make_unique<ChosenSolver>(choice);
}

}  // namespace hookstep::detail
