#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/stopping/stationary.hpp>

namespace hookstep::detail {

/// The stopping test of equations: success means that every residual is zero, to ftol if that is
/// set, and otherwise to the precision of its own terms: |rᵢ| ≤ τ·Σⱼ|Jᵢⱼ·xⱼ|, where τ is xtol or
/// else a few hundred ε. Whatever else ends a least-squares solve is a failure here.
template <SpaceLike Space>
class RootTest {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  static Ending ending() { return Ending::BestPoint; }

  template <class State>
  Decision at_start(State& state) {
    const Tolerances& tolerances = state.options.tolerances;
    minimum_.at_start(state, {.gtol = tolerances.gtol}, false);
    absolute_ = tolerances.ftol;
    if (absolute_) *absolute_ *= state.objective.scale();
    relative_ = std::max(tolerances.xtol.value_or(0), zero_precision(state.epsilon()));
    terms_.setZero(state.current.residual.size());
    anchor_ = state.current.x;
    stagnation_.reset();
    polishes_ = 0;
    unsettled_ = false;
    return is_root(state) ? Decision::stop(Status::ZeroResidual) : Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision at_model(State& state, Model& model) {
    if (state.objective.is_linearized_at(state.current)) {
      anchor_ = state.current.x;
      measure_terms(state, anchor_.cwiseAbs(), terms_);
      if (!unsettled_ && !state.current.residual.isZero(0) && is_root(state))
        return Decision::stop(Status::ZeroResidual);
    }
    if (stagnation_(state.current.cost, state.iterations) && polishes_ == 0)
      return Decision::stop(Status::Stalled);
    return judge(state, model, minimum_.at_model(state, model));
  }

  template <class State, DirectionModel Model>
  Decision after_search(State& state, Model& model, bool moved) {
    if (moved && is_settled(state) && is_root(state)) return Decision::stop(Status::ZeroResidual);
    return minimum_.after_search(state, model, moved);
  }

  template <class State, DirectionModel Model>
  Decision at_stall(State& state, Model& model) {
    return judge(state, model, minimum_.at_stall(state, model));
  }

 private:
  static constexpr int kMaxPolishes = 100;

  /// The largest ratio of a residual to what is allowed for it.
  [[nodiscard]] double excess(const Residual& residual, const Residual& terms) const {
    if (absolute_)
      return residual.isZero(0) ? 0 : residual.template lpNorm<Eigen::Infinity>() / *absolute_;
    return largest_share(residual, terms) / relative_;
  }

  template <class State>
  void measure_terms(const State& state, const auto& sizes, Residual& out) {
    sizes_ = sizes;
    multiply_absolute(state.objective.linearization().jacobian, sizes_, out);
  }

  /// An ill-conditioned system has a tiny residual well before x is right. The last step, times the
  /// factor by which it cut the residual, estimates the error that is left.
  template <class State>
  bool is_settled(const State& state) {
    const double error = safe_norm(state.step) * std::sqrt(state.current.cost / state.trial.cost);
    const bool early = state.current.cost > state.epsilon() * state.start.cost &&
                       relative_ <= zero_precision(state.epsilon());
    unsettled_ = !absolute_ && (early || error > 100 * relative_ * safe_norm(state.current.x)) &&
                 excess(state.current.residual, terms_) > 0.01;
    return !unsettled_;
  }

  /// The terms are from the Jacobian at `anchor_`. Only an exact one from close by, after the
  /// residual has fallen a long way, is believed without a witness.
  template <class State>
  bool is_root(State& state) {
    const auto& point = state.current;
    auto& witness = minimum_.witness();
    if (!(excess(point.residual, terms_) <= 1)) return false;
    if (absolute_) return true;
    if (point.residual.isZero(0)) return witness.stands_out(state);
    const double accuracy = state.objective.linearization().accuracy;
    const bool near =
        ((point.x - anchor_).array().abs() <= Scalar(1e-5) * anchor_.array().abs()).all();
    const bool fallen = point.cost <= state.epsilon() * state.start.cost;
    if (near && fallen && accuracy <= state.epsilon()) return true;
    const Residual& measured = witness.measure_terms(state, point, relative_);
    // Among many equations some sums cancel by chance: near the anchor, the whole must agree.
    if (near && measured.norm() < Scalar(0.1) * terms_.norm()) return false;
    if (!near) terms_ = terms_.cwiseMin(measured);
    const double before = safe_norm(terms_);
    // Elsewhere the terms may have shrunk as a whole. The measure, without its margin, is a floor.
    const double shrunk =
        near ? 1 : std::min(1.0, safe_norm(measured) / ZeroWitness<Space>::kMargin / before);
    if (!(excess(point.residual, terms_) <= shrunk)) return false;
    const bool doubtful = !fallen || accuracy > 100 * std::sqrt(state.epsilon());
    return !doubtful || relative_ > zero_precision(state.epsilon()) || witness.stands_out(state);
  }

  template <class State, class Model>
  bool polishes(State& state, Model& model) {
    const auto measure = [&](const Residual& residual) { return excess(residual, terms_); };
    if (polishes_ >= kMaxPolishes || !polish(state, measuring_step(model), measure)) return false;
    ++polishes_;
    return true;
  }

  /// Turns the end of a least-squares solve into a root, or into the reason why there is none.
  template <class State, class Model>
  Decision judge(State& state, Model& model, Decision decision) {
    if (decision.action != Decision::Action::Stop) return decision;
    if (decision.status != Status::ZeroResidual) {
      return is_success(decision.status) ? Decision::stop(Status::LocalMinimum) : decision;
    }
    const auto& point = state.current;
    if (excess(point.residual, terms_) <= 1) return decision;
    // An unknown on its way to zero is measured against a share of the largest it has been.
    measure_terms(state, point.x.cwiseAbs().cwiseMax(Scalar(1e-3) * state.extent), generous_);
    const bool close = excess(point.residual, generous_) <= 1;
    if ((!close || polishes_ < 3) && polishes(state, model)) return Decision::jump();
    if (absolute_) return Decision::stop(Status::PrecisionLimit);
    if (close) return decision;
    generous_ += minimum_.prober().measure_noise(state) * static_cast<Scalar>(4 / relative_);
    return excess(point.residual, generous_) <= 1 ? decision : Decision::stop(Status::Stalled);
  }

  StationaryTest<Space> minimum_;
  Stagnation stagnation_{0.98, 25};
  Vector anchor_ = blank<Vector>();
  Vector sizes_ = blank<Vector>();
  Residual terms_ = blank<Residual>();
  Residual generous_ = blank<Residual>();
  std::optional<double> absolute_;
  double relative_ = 0;
  int polishes_ = 0;
  bool unsettled_ = false;
};

}  // namespace hookstep::detail
