#include "policies.hpp"

namespace hookstep::detail {
namespace {

/// Picks the solver when it sees the first Jacobian, unless the settings name one.
class ChosenSolver final : public AnyLinearSolver {
 public:
  ChosenSolver(const Settings& settings, Callbacks& callbacks)
      : settings_(&settings), callbacks_(&callbacks) {}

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
  /// A sparse Jacobian of at most this many entries, zeros included, is treated as dense.
  static constexpr Index kSmall = 40'000;

  [[nodiscard]] std::unique_ptr<AnyLinearSolver> choose(const AnyJacobian& jacobian) const {
    const std::string& name = settings_->text("linear_solver");
    if (name == "dense") return make_dense_solver();
    if (name == "sparse" || name == "banded") return make_sparse_solver(name);
    if (name != "auto" || settings_->text("preconditioner") != "auto" ||
        std::holds_alternative<Operator>(jacobian.storage)) {
      return make_iterative_solver(*settings_, *callbacks_);
    }
    const auto* sparse = std::get_if<Sparse>(&jacobian.storage);
    return sparse != nullptr && sparse->rows() * sparse->cols() > kSmall ? make_sparse_solver(name)
                                                                         : make_dense_solver();
  }

  const Settings* settings_;
  Callbacks* callbacks_;
  std::unique_ptr<AnyLinearSolver> solver_;
  std::size_t chosen_for_ = 0;  ///< The kind of Jacobian.
  bool ready_ = false;
};

}  // namespace

std::unique_ptr<AnyLinearSolver> make_linear_solver(const Settings& settings,
                                                    Callbacks& callbacks) {
  return std::make_unique<ChosenSolver>(settings, callbacks);
}

}  // namespace hookstep::detail
