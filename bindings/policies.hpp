#pragma once

#include <functional>
#include <hookstep/drivers/inner_solve.hpp>
#include <hookstep/linalg/preconditioner.hpp>
#include <memory>
#include <optional>

#include "types.hpp"

// Run-time forms of the policy concepts, and the recipes that make them.

namespace hookstep::detail {

class AnyLinearSolver : public Interface {
 public:
  virtual void reset() = 0;
  virtual void factorize(const AnyJacobian& jacobian, const Linearization<AnySpace>& linear,
                         const Vector& residual, Metric<AnySpace>& metric) = 0;
  virtual void solve(double damping, Vector& step) = 0;
  virtual void apply_inverse(Vector& v) = 0;
  [[nodiscard]] virtual bool is_direct() const = 0;
  [[nodiscard]] virtual bool is_rank_deficient() const = 0;
  [[nodiscard]] virtual bool is_nearly_singular() const = 0;
  [[nodiscard]] virtual const char* name() const = 0;
};

/// Offers every model concept. Python refuses the pairs that would call what a model lacks.
class AnyModel : public Interface {
 public:
  using Vector = detail::Vector;

  virtual void reset(AnyState& state) = 0;
  virtual std::optional<Status> rebuild(AnyState& state) = 0;
  virtual std::optional<Status> update(AnyState& state) = 0;
  virtual const Vector& gradient() = 0;
  virtual const Vector& scale() = 0;
  virtual const Vector& newton_step() = 0;
  virtual bool is_stale() = 0;
  virtual bool is_exact() = 0;
  virtual bool is_rank_deficient() = 0;
  virtual bool is_nearly_singular() = 0;
  virtual double curvature(const Vector& v) = 0;
  virtual double predicted_decrease(const Vector& step) = 0;
  virtual ShiftedSolution solve_shifted(double damping, Vector& step) = 0;
  virtual void solve_damped(double damping, Vector& step) = 0;
  virtual void expect_damping(double damping) = 0;
  virtual bool bend(Vector& step, const Vector& reached, double limit) = 0;
  virtual bool correct(const Vector& residual, Vector& step) = 0;
  virtual void damp_by_size() = 0;
  virtual bool holds_over(const Vector& step, const Vector& reached) = 0;
  virtual const char* linear_solver() = 0;
  virtual const Vector& gauss_newton_step() = 0;
  virtual bool is_restrained() = 0;
  virtual RestrainedSolution solve_restrained(const Restraint& restraint, Vector& step) = 0;
  virtual double length(const Vector& v) = 0;
  virtual double dual_norm(const Vector& v) = 0;
  virtual double default_power() = 0;
  virtual bool honours_bounds() = 0;
  virtual bool reject() = 0;
  virtual bool has_left_norm() = 0;
  virtual MatrixReport report() = 0;
  virtual const Dense* matrix() = 0;
};

class AnyStep : public Interface {
 public:
  virtual void reset() = 0;
  virtual void prepare(AnyState& state, AnyModel& model) = 0;
  virtual void propose(AnyState& state, AnyModel& model, Vector& step) = 0;
  virtual Verdict judge(AnyState& state, AnyModel& model) = 0;
  virtual bool honours_bounds() = 0;
  virtual TrialReport report() = 0;
};

class AnyTest : public Interface {
 public:
  virtual Ending ending() = 0;
  virtual Decision at_start(AnyState& state) = 0;
  virtual Decision at_model(AnyState& state, AnyModel& model) = 0;
  virtual Decision after_search(AnyState& state, AnyModel& model, bool moved) = 0;
  virtual Decision at_stall(AnyState& state, AnyModel& model) = 0;
};

enum class LinearAlgebra : std::uint8_t {
  Automatic,
  Dense,
  Banded,
  Sparse,
  Iterative,
  Cg,
  Schur,
  SchurDense,
  SchurSparse,
  SchurIterative
};

struct LinearChoice {
  LinearAlgebra solver = LinearAlgebra::Automatic;
  Preconditioner preconditioner = Preconditioning::Automatic;

  /// A stage that names its own solver keeps it.
  [[nodiscard]] LinearChoice unless(LinearAlgebra own) const {
    return {own == LinearAlgebra::Automatic ? solver : own, preconditioner};
  }
  [[nodiscard]] bool has_preconditioner() const {
    const auto* kind = std::get_if<Preconditioning>(&preconditioner);
    return kind == nullptr || *kind != Preconditioning::Automatic;
  }
};

std::unique_ptr<AnyLinearSolver> make_linear_solver(const LinearChoice& choice);

/// A policy with its settings. Each solve, or each thread of a batch, makes one of its own.
template <class Policy>
struct Recipe {
  std::function<std::unique_ptr<Policy>()> make;
};

struct ModelRecipe {
  std::function<std::unique_ptr<AnyModel>(const LinearChoice&, const SecondDerivatives<Scalar>&)>
      make;
  std::optional<LinearAlgebra> linear{};  ///< None if the model has linear algebra of its own.
  bool takes_products = false;            ///< Whether J·v alone will do.
  bool uses_second_derivatives = false;
};

ModelRecipe gauss_newton_recipe(LinearAlgebra linear);
ModelRecipe second_order_recipe(const SecondOrderSettings<Scalar>& settings, LinearAlgebra linear);
ModelRecipe tensor_recipe(const SecondOrderSettings<Scalar>& settings, LinearAlgebra linear,
                          const InnerSettings<Scalar>& inner, LinearAlgebra inner_linear);

}  // namespace hookstep::detail
