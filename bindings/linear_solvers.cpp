#include <hookstep/linalg/dense_qr.hpp>
#include <hookstep/linalg/normal_cg.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

/// Picks the solver when it sees the first Jacobian, unless the settings name one.
class Chosen final : public AnyLinearSolver {
 public:
  explicit Chosen(std::string name) : name_(std::move(name)) {}

  void reset() override { chosen_ = false; }

  void factorize(const AnyJacobian& jacobian, const Linearization<AnySpace>& linear,
                 const Vector& residual, Metric<AnySpace>& metric) override {
    if (!std::exchange(chosen_, true)) choose(jacobian);
    std::visit([&](auto& solver,
                   const auto& matrix) { solver.factorize(matrix, linear, residual, metric); },
               solver_, jacobian.storage);
  }
  void solve(double damping, Vector& step) override {
    std::visit([&](auto& solver) { solver.solve(damping, step); }, solver_);
  }
  void apply_inverse(Vector& v) override {
    std::visit([&](auto& solver) { solver.apply_inverse(v); }, solver_);
  }
  [[nodiscard]] bool is_direct() const override {
    return std::visit([](const auto& solver) { return solver.is_direct(); }, solver_);
  }
  [[nodiscard]] bool is_rank_deficient() const override {
    return std::visit([](const auto& solver) { return solver.is_rank_deficient(); }, solver_);
  }

 private:
  /// A sparse Jacobian of at most this many entries, zeros included, is treated as dense.
  static constexpr Index kSmall = 100'000;

  void choose(const AnyJacobian& jacobian) {
    const auto* sparse = std::get_if<Sparse>(&jacobian.storage);
    const bool large = sparse != nullptr && sparse->rows() * sparse->cols() > kSmall;
    if (name_ == "cg" || (name_ == "auto" && large)) {
      solver_.emplace<NormalCgSolver<AnySpace>>();
    } else {
      solver_.emplace<DenseQrSolver<AnySpace>>();
    }
  }

  std::string name_;
  std::variant<DenseQrSolver<AnySpace>, NormalCgSolver<AnySpace>> solver_;
  bool chosen_ = false;
};

}  // namespace

std::unique_ptr<AnyLinearSolver> make_linear_solver(const Settings& settings) {
  return std::make_unique<Chosen>(settings.text("linear_solver"));
}

}  // namespace hookstep::detail
