#pragma once

#include <memory>
#include <utility>

#include "policies.hpp"

namespace hookstep::detail {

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
std::unique_ptr<AnyLinearSolver> erase_solver(Solver solver) {
  return std::make_unique<ErasedSolver<Solver>>(std::move(solver));
}

}  // namespace hookstep::detail
