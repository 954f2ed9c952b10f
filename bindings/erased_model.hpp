#pragma once

#include "policies.hpp"

namespace hookstep::detail {

template <DirectionModel Model>
class ErasedModel final : public AnyModel {
 public:
  ErasedModel(Model model, std::unique_ptr<Interface> part)
      : part_(std::move(part)), model_(std::move(model)) {}

  void reset(AnyState& state) override { model_.reset(state); }
  std::optional<Status> rebuild(AnyState& state) override { return model_.rebuild(state); }
  std::optional<Status> update(AnyState& state) override { return model_.update(state); }
  const Vector& gradient() override { return model_.gradient(); }
  const Vector& scale() override { return model_.scale(); }
  const Vector& newton_step() override { return model_.newton_step(); }
  bool is_stale() override { return model_.is_stale(); }
  bool is_nearly_singular() override { return model_.is_nearly_singular(); }
  bool is_exact() override { return model_.is_exact(); }
  bool is_rank_deficient() override { return model_.is_rank_deficient(); }

  double curvature([[maybe_unused]] const Vector& v) override {
    if constexpr (QuadraticModel<Model>) return model_.curvature(v);
    throw std::logic_error("this model has no curvature along a vector");
  }
  double predicted_decrease([[maybe_unused]] const Vector& step) override {
    if constexpr (QuadraticModel<Model>) return hookstep::predicted_decrease(model_, step);
    throw std::logic_error("this model predicts no decrease");
  }
  ShiftedSolution solve_shifted([[maybe_unused]] double damping,
                                [[maybe_unused]] Vector& step) override {
    if constexpr (ShiftedModel<Model>) return model_.solve_shifted(damping, step);
    throw std::logic_error("this model solves no shifted systems");
  }
  void solve_damped(double damping, Vector& step) override {
    if constexpr (requires { model_.solve_damped(damping, step); }) {
      model_.solve_damped(damping, step);
    } else {
      solve_shifted(damping, step);
    }
  }
  void expect_damping([[maybe_unused]] double damping) override {
    if constexpr (requires { model_.expect_damping(damping); }) model_.expect_damping(damping);
  }
  bool bend(Vector& step, const Vector& reached, double limit) override {
    if constexpr (requires { model_.bend(step, reached, limit); }) {
      return model_.bend(step, reached, limit);
    }
    return false;
  }
  bool correct([[maybe_unused]] const Vector& residual, [[maybe_unused]] Vector& step) override {
    if constexpr (GuardableModel<Model, Vector>) return model_.correct(residual, step);
    return false;
  }
  void damp_by_size() override {
    if constexpr (GuardableModel<Model, Vector>) model_.damp_by_size();
  }
  bool holds_over([[maybe_unused]] const Vector& step,
                  [[maybe_unused]] const Vector& reached) override {
    if constexpr (GuardableModel<Model, Vector>) return model_.holds_over(step, reached);
    return false;
  }

  const char* linear_solver() override {
    if constexpr (requires { model_.linear_solver(); }) return model_.linear_solver();
    return "none";
  }
  const Vector& gauss_newton_step() override { return measuring_step(model_); }
  bool is_restrained() override { return RestrainedModel<Model>; }
  RestrainedSolution solve_restrained([[maybe_unused]] const Restraint& restraint,
                                      [[maybe_unused]] Vector& step) override {
    if constexpr (RestrainedModel<Model>) return model_.solve_restrained(restraint, step);
    throw std::logic_error("this model solves no restrained problems");
  }
  double length(const Vector& v) override {
    if constexpr (RestrainedModel<Model>) return model_.length(v);
    return scaled_norm(scale(), v);
  }
  double dual_norm(const Vector& v) override {
    if constexpr (RestrainedModel<Model>) return model_.dual_norm(v);
    return v.cwiseQuotient(scale()).norm();
  }
  double default_power() override {
    if constexpr (RestrainedModel<Model>) return model_.default_power();
    return 2;
  }
  bool honours_bounds() override { return hookstep::honours_bounds(model_); }
  bool reject() override {
    if constexpr (requires { model_.reject(); }) return model_.reject();
    return false;
  }
  bool has_left_norm() override {
    if constexpr (requires { model_.has_left_norm(); }) return model_.has_left_norm();
    return false;
  }
  MatrixReport report() override {
    if constexpr (requires { model_.report(); }) return model_.report();
    return {};
  }
  const Dense* matrix() override {
    if constexpr (requires { model_.matrix(); }) return model_.matrix();
    return nullptr;
  }

 private:
  std::unique_ptr<Interface> part_;  ///< What the model refers to.
  Model model_;
};

template <DirectionModel Model>
std::unique_ptr<AnyModel> erase_model(Model model, std::unique_ptr<Interface> part = {}) {
  return std::make_unique<ErasedModel<Model>>(std::move(model), std::move(part));
}

/// For the Hessian policies that take no choice of linear algebra.
template <PolicyFor<AnySpace> Policy>
ModelRecipe model_recipe(const Policy& policy) {
  return {.make = [policy](const LinearChoice& /*choice*/, const auto& /*derivatives*/) {
    return erase_model(policy.template make<AnySpace>());
  }};
}

}  // namespace hookstep::detail
