#pragma once

#include <hookstep/core/solver.hpp>
#include <hookstep/derivatives/exact.hpp>
#include <hookstep/drivers/inner_solve.hpp>
#include <utility>

// The tensor model runs a solver of its own, so it sits above the steps.

namespace hookstep::detail {

/// The model ½‖r + J·s + ½(sᵀHᵢs)ᵢ‖² (Gould, Rees and Scott 2019). With its regularization it is
/// itself a least-squares problem, which the same loop solves in `InnerSpace`.
template <SpaceLike Space, LinearSolver<Space> Linear, SpaceLike InnerSpace,
          LinearSolver<InnerSpace> InnerLinear>
class TensorModel : public SecondOrderModel<Space, Linear> {
  using Base = SecondOrderModel<Space, Linear>;

 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  TensorModel(SecondOrderSettings<Scalar> settings, InnerSettings<Scalar> inner, Linear solver,
              InnerLinear inner_solver)
      : Base(with_gauss_newton(std::move(settings)), std::forward<Linear>(solver)),
        inner_(std::move(inner)),
        inner_solver_(std::forward<InnerLinear>(inner_solver)) {
    require(!(inner_.rescale && inner_.step.magic_step),
            "rescale and an inner magic_step exclude each other");
  }

  template <class State>
  void reset(State& state) {
    Base::reset(state);
    near_end_ = false;
  }

  template <class State>
  std::optional<Status> rebuild(State& state) {
    if (const auto trouble = Base::rebuild(state)) return trouble;
    if (inner_.model.curvature == Curvature::Hybrid && !near_end_)
      near_end_ = this->is_flatter_than(inner_.model.switch_below);
    x_ = state.current.x;
    residual_ = state.current.residual;
    resolution_ = &state.resolution;
    budget_ = &state.objective.budget();
    return {};
  }

  template <class State>
  std::optional<Status> update(State& state) {
    return rebuild(state);
  }

  RestrainedSolution solve_restrained(const Restraint& restraint, Vector& step) {
    // Where the inner cost cannot resolve the decrease, the quadratic part is all that matters.
    RestrainedSolution found = this->solve_as(Curvature::GaussNewton, restraint, step);
    if (restraint.radius > 0) return found;
    if (-this->gradient().dot(step) <=
        1e4 * std::max(*resolution_, Space::kEpsilon * residual_.squaredNorm())) {
      return this->solve_as(Curvature::Exact, restraint, step);
    }
    restraint_ = restraint;
    const Dynamic minimizer = minimize(found);
    if (!minimizer.isZero(0)) step = minimizer;
    found.length = this->length(step);
    return found;
  }

  double predicted_decrease(const Vector& step) {
    const Dynamic gain = change(step);
    return -gain.dot(residual_ + gain / 2);
  }

 private:
  using Dynamic = Eigen::VectorX<Scalar>;
  using Dense = Eigen::MatrixX<Scalar>;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  static SecondOrderSettings<Scalar> with_gauss_newton(SecondOrderSettings<Scalar> settings) {
    settings.curvature = Curvature::GaussNewton;
    return settings;
  }

  /// J·s + ½(sᵀHᵢs)ᵢ. It leaves (Hᵢ·s)ᵀ behind, for the inner Jacobian at the same s.
  Dynamic change(const Dynamic& s) {
    auto& curvatures = this->curvatures();
    if (curvatures.is_small()) {
      gained_ = Dense((curvatures.slices() * s).reshaped(residual_.size(), s.size()));
    } else {
      gained_ = curvatures.jacobian_change(s);
    }
    gained_at_ = s;
    Dynamic first;
    Dynamic second;
    multiply(curvatures.jacobian(), s, first);
    multiply(gained_, s, second);
    return first + second / 2;
  }

  /// The regularization is ½‖c·y‖² for power 2, else the one residual c·‖y‖^(power/2), with y =
  /// Lᵀs.
  [[nodiscard]] Scalar factor() const {
    return static_cast<Scalar>(std::sqrt(2 * restraint_.weight / restraint_.power));
  }

  void inner_residual(const Dynamic& s, Dynamic& out) {
    const Dynamic y = this->norm().from_step(s);
    const bool square_power = restraint_.power == 2;
    out.resize(residual_.size() + (square_power ? y.size() : 1));
    out.head(residual_.size()) = residual_ + change(s);
    if (square_power) out.tail(y.size()) = factor() * y;
    if (!square_power)
      out[residual_.size()] =
          factor() * static_cast<Scalar>(std::pow(y.norm(), restraint_.power / 2));
  }

  /// The derivative of c·‖y‖^(power/2) is this times S·s.
  Scalar penalty_slope(const Dynamic& s) {
    const double length = this->length(s);
    return length > 0 ? factor() * static_cast<Scalar>(restraint_.power / 2 *
                                                       std::pow(length, restraint_.power / 2 - 2))
                      : 0;
  }

  void inner_jacobian(const Dynamic& s, typename InnerSpace::Jacobian& out) {
    if (s != gained_at_) change(s);
    const Index m = residual_.size();
    Sparse penalty = factor() * root_;  // Its transpose.
    if (restraint_.power != 2)
      copy_sparse(Dense(penalty_slope(s) * (root_ * this->norm().from_step(s))), penalty);
    if (const auto* gained = std::get_if<Dense>(&gained_)) {
      Dense top;
      copy_matrix(this->curvatures().jacobian(), top);
      Dense whole(m + penalty.cols(), s.size());
      whole.topRows(m) = top + *gained;
      whole.bottomRows(penalty.cols()) = Dense(penalty).transpose();
      store_dense(whole, out);
      return;
    }
    Sparse top;
    copy_matrix(this->curvatures().jacobian(), top);
    top += std::get<Sparse>(gained_);
    Sparse whole(s.size(), m + penalty.cols());
    whole.leftCols(m) = Sparse(top.transpose());
    whole.rightCols(penalty.cols()) = penalty;
    store_sparse(Sparse(whole.transpose()), out);
  }

  AnyMatrix<Scalar> inner_hessian(const Dynamic& s, const Dynamic& y) {
    AnyMatrix<Scalar> sum = this->curvatures().weighted_sum(y.head(residual_.size()));
    if (restraint_.power == 2 || s.isZero(0)) return sum;
    const Scalar weight = y[residual_.size()] * penalty_slope(s);
    const Dynamic pull = root_ * this->norm().from_step(s).normalized();
    const auto product = [=, this](const Dynamic& v, Dynamic& out) {
      multiply(sum, v, out);
      out += weight * (root_ * this->norm().from_step(v) +
                       static_cast<Scalar>(restraint_.power / 2 - 2) * pull.dot(v) * pull);
    };
    return LinearOperator<Scalar>{s.size(), s.size(), product, product};
  }

  /// The α near one that minimizes ½‖r + α·a + α²·b‖² + (weight / power)·‖α·s‖^power, with a = J·s
  /// and b = ½(sᵀHᵢs)ᵢ, by Newton's method.
  double best_multiple(const Dynamic& s) {
    Dynamic a;
    multiply(this->curvatures().jacobian(), s, a);
    const Dynamic b = change(s) - a;
    const double power = restraint_.power;
    const double penalty = restraint_.weight * std::pow(this->length(s), power);
    Scalar alpha = 1;
    for (int round = 0; round < 20; ++round) {
      const Dynamic value = residual_ + alpha * (a + alpha * b);
      const Dynamic rise = a + 2 * alpha * b;
      const double slope = value.dot(rise) + penalty * std::pow(alpha, power - 1);
      const double curvature = rise.squaredNorm() + 2 * value.dot(b) +
                               penalty * (power - 1) * std::pow(alpha, power - 2);
      const double move = curvature > 0 ? -slope / curvature : std::copysign(alpha, -slope);
      if (!(std::abs(move) > std::sqrt(Space::kEpsilon) * alpha)) break;
      alpha += static_cast<Scalar>(std::clamp<double>(move, -alpha / 2, alpha));
    }
    return alpha;
  }

  struct InnerFunction {
    TensorModel* model;
    void operator()(const Dynamic& s, Dynamic& out) const {
      if (model->budget_->has_time()) return model->inner_residual(s, out);
      out.setConstant(model->residual_.size() + (model->restraint_.power == 2 ? s.size() : 1),
                      static_cast<Scalar>(kNaN));
    }
  };
  struct InnerDerivative : ExactDerivative<InnerSpace> {
    bool evaluate(auto& calls, const Dynamic& s, const Dynamic& /*residual*/,
                  typename InnerSpace::Jacobian& out) const {
      calls.function.model->inner_jacobian(s, out);
      return true;
    }
  };

  Dynamic minimize(RestrainedSolution& work) {
    root_ = this->norm().factor();
    SecondOrderSettings<Scalar> model = inner_.model;
    model.derivatives = {
        .hess = [this](const Dynamic& s, const Dynamic& y) { return inner_hessian(s, y); }};
    if (model.curvature == Curvature::Hybrid)
      model.curvature = near_end_ ? Curvature::Exact : Curvature::GaussNewton;
    if (model.given_norm) {
      Sparse at_x;
      copy_matrix(model.given_norm(x_), at_x);
      model.given_norm = [at_x](const Dynamic& /*s*/) { return AnyMatrix<Scalar>(at_x); };
    }
    RegularizedSettings step = inner_.step;
    if (inner_.rescale)
      step.magic_step = [this](Eigen::VectorXd& s) { s *= best_multiple(s.cast<Scalar>()); };
    using InnerObjective = Objective<InnerSpace, InnerFunction, InnerDerivative>;
    using InnerModel = SecondOrderModel<InnerSpace, std::remove_reference_t<InnerLinear>&>;
    State<InnerObjective> state(InnerObjective({this}, {}),
                                {.limits = inner_.limits, .rescale = false});
    state.objective.budget().phases().turn(budget_->phases().is_on());
    state.begin(Dynamic::Zero(root_.rows()));
    Solver<Regularized, InnerModel> solver(Regularized(step), InnerModel(model, inner_solver_));
    InnerTest test(inner_.tolerance, inner_.thresholds);
    InnerWatcher watcher{&work, &inner_.observer};
    if (std::isfinite(state.start.cost)) watcher.end(state, solver.run(state, test, watcher));
    return state.best.x;
  }

  InnerSettings<Scalar> inner_;
  InnerLinear inner_solver_;
  Restraint restraint_;
  Dynamic x_, residual_, gained_at_;
  AnyMatrix<Scalar> gained_;
  Sparse root_;  ///< The norm's factor: S = root·rootᵀ.
  const double* resolution_ = nullptr;
  Budget* budget_ = nullptr;
  bool near_end_ = false;
};

}  // namespace hookstep::detail
