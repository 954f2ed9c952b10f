#include <hookstep/model/linear_policies.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

template <class Solver>
class ErasedSolver final : public AnyLinearSolver {
 public:
  explicit ErasedSolver(Solver solver) : solver_(std::move(solver)) {}

  void reset() override { solver_.reset(); }
  void factorize(const AnyJacobian& jacobian, const Linearization<AnySpace>& linear,
                 const Vector& residual, Metric<AnySpace>& metric) override {
    const auto run = [&](const auto& matrix) {
      if constexpr (requires { solver_.factorize(matrix, linear, residual, metric); }) {
        solver_.factorize(matrix, linear, residual, metric);
      } else {
        refuse_operator();
      }
    };
    std::visit(run, jacobian.storage);
  }
  void solve(double damping, Vector& step) override { solver_.solve(damping, step); }
  void apply_inverse(Vector& v) override { solver_.apply_inverse(v); }
  [[nodiscard]] bool is_direct() const override { return solver_.is_direct(); }
  [[nodiscard]] bool is_rank_deficient() const override { return solver_.is_rank_deficient(); }
  [[nodiscard]] bool is_nearly_singular() const override { return solver_.is_nearly_singular(); }
  [[nodiscard]] const char* name() const override { return solver_.name(); }

 private:
  Solver solver_;
};

template <class Solver>
std::unique_ptr<AnyLinearSolver> erase(Solver solver) {
  return std::make_unique<ErasedSolver<Solver>>(std::move(solver));
}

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
    using enum LinearAlgebra;
    const LinearAlgebra kind = choice_.solver;
    const bool iterates =
        choice_.has_preconditioner() || std::holds_alternative<Operator>(jacobian.storage);
    if (kind == Iterative || kind == Cg || (kind == Automatic && iterates))
      return erase(IterativeSolver<AnySpace>(choice_.preconditioner, kind == Cg));
    for (const auto& [name, reduced] : {std::pair(Schur, Reduced::BySize),
                                        {SchurDense, Reduced::Dense},
                                        {SchurSparse, Reduced::Sparse},
                                        {SchurIterative, Reduced::Iterative}}) {
      if (kind == name) return erase(SchurSolver<AnySpace>(reduced, true));
    }
    const auto is_small = [](const auto& matrix) { return suits_dense_solver(matrix); };
    if (kind == Dense || (kind == Automatic && visit_matrix(jacobian, is_small)))
      return erase(DenseSolver<AnySpace>());
    if (kind == Automatic) return erase(SparseSolver<AnySpace>());
    return erase(SparseDirectSolver<AnySpace>(kind == Banded ? Banding::Always : Banding::Never));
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
