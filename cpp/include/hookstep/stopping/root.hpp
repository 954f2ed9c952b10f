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
    minimum_.at_start(state, {.gtol = tolerances.gtol});
    absolute_ = tolerances.ftol;
    relative_ = std::max(tolerances.xtol.value_or(0),
                         (std::is_same_v<Scalar, float> ? 16 : 512) * Space::kEpsilon);
    terms_.setZero(state.current.residual.size());
    anchor_ = state.current.x;
    last_excess_ = window_cost_ = lowest_cost_ = kInfinity;
    snapped_ = unsettled_ = false;
    return is_root(state) ? Decision::stop(Status::ZeroResidual) : Decision::proceed();
  }

  template <class State, DirectionModel Model>
  Decision at_model(State& state, Model& model) {
    if (state.objective.is_linearized_at(state.current)) {
      anchor_ = state.current.x;
      measure_terms(state, anchor_.cwiseAbs(), terms_);
      if (!unsettled_ && is_root(state)) return Decision::stop(Status::ZeroResidual);
    }
    if (snap_to_root(state)) return Decision::jump();
    if (stagnates(state)) {
      if (!state.objective.is_linearized_at(state.current)) return Decision::stop(Status::Stalled);
      return judge(state, Decision::stop(Status::Stalled));
    }
    const Decision decision = minimum_.at_model(state, model);
    // An equation in small units still converges after the others have filled the cost with noise.
    const double now = excess(state.current.residual, terms_);
    const bool converging = now < 0.9 * std::exchange(last_excess_, now);
    if (decision.stops_with(Status::ZeroResidual) && converging) {
      state.trust_model = true;
      return Decision::proceed();
    }
    return judge(state, decision);
  }

  template <class State, DirectionModel Model>
  Decision after_search(State& state, Model& model, bool moved) {
    if (moved && is_settled(state) && is_root(state)) return Decision::stop(Status::ZeroResidual);
    return minimum_.after_search(state, model, moved);
  }

  template <class State, DirectionModel Model>
  Decision at_stall(State& state, Model& model) {
    return judge(state, minimum_.at_stall(state, model));
  }

 private:
  static constexpr int kWindow = 25;

  /// The largest ratio of a residual to what is allowed for it.
  [[nodiscard]] double excess(const Residual& residual, const Residual& terms) const {
    if (absolute_)
      return residual.isZero(0) ? 0 : residual.template lpNorm<Eigen::Infinity>() / *absolute_;
    return (residual.array() == 0)
               .select(Scalar(0), residual.array().abs() / terms.array())
               .maxCoeff() /
           relative_;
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
    const double error = state.step.norm() * std::sqrt(state.current.cost / state.trial.cost);
    unsettled_ = !absolute_ && error > 100 * relative_ * state.current.x.norm() &&
                 excess(state.current.residual, terms_) > 0.01;
    return !unsettled_;
  }

  /// The terms are known at `anchor_`. Away from there, one call measures them anew, since a
  /// Jacobian from far away can be too large by any factor. So can differences.
  template <class State>
  bool is_root(State& state) {
    const auto& point = state.current;
    if (!(excess(point.residual, terms_) <= 1)) return false;
    if (absolute_ || point.residual.isZero(0)) return true;
    const bool near =
        ((point.x - anchor_).array().abs() <= Scalar(1e-5) * anchor_.array().abs()).all();
    if (near && state.objective.linearization().accuracy <= Space::kEpsilon) return true;
    const Residual& measured = minimum_.prober().measure_terms(state);
    // Among many equations some sums cancel by chance: near the anchor, the whole must agree.
    if (near) return measured.norm() >= Scalar(0.1) * terms_.norm();
    terms_ = terms_.cwiseMin(measured);
    return excess(point.residual, terms_) <= 1;
  }

  /// The terms, with each unknown counted as at least a small share of the largest it has been.
  template <class State>
  const Residual& generous_terms(const State& state) {
    measure_terms(state, state.current.x.cwiseAbs().cwiseMax(Scalar(1e-3) * state.extent),
                  generous_);
    return generous_;
  }

  /// Once only unknowns at the rounding level of zero keep a point from being a root, tries zero.
  template <class State>
  bool snap_to_root(State& state) {
    const auto& point = state.current;
    if (snapped_ || absolute_ || point.cost > Space::kEpsilon * state.start.cost) return false;
    const auto vanishing =
        point.x.array().abs() <= static_cast<Scalar>(relative_) * state.extent.array();
    state.trial.x = vanishing.select(Scalar(0), point.x);
    if (state.trial.x == point.x) return false;
    measure_terms(state, vanishing.select(state.extent, point.x.cwiseAbs()), generous_);
    if (!(excess(point.residual, generous_) <= 1)) return false;
    snapped_ = true;
    state.evaluate_trial();
    return std::isfinite(state.trial.cost) && excess(state.trial.residual, terms_) <= 1;
  }

  /// Whether the lowest cost has fallen by less than 2% over a window of iterations.
  template <class State>
  bool stagnates(const State& state) {
    lowest_cost_ = std::min(lowest_cost_, state.current.cost);
    if (lowest_cost_ < 0.98 * window_cost_) {
      window_cost_ = lowest_cost_;
      window_start_ = state.iterations;
    }
    return state.iterations - window_start_ >= kWindow;
  }

  /// Turns the end of a least-squares solve into a root, or into the reason why there is none.
  template <class State>
  Decision judge(State& state, Decision decision) {
    if (decision.action != Decision::Action::Stop) return decision;
    if (decision.status != Status::ZeroResidual) {
      return is_success(decision.status) ? Decision::stop(Status::LocalMinimum) : decision;
    }
    if (absolute_) return Decision::stop(Status::PrecisionLimit);
    if (excess(state.current.residual, generous_terms(state)) <= 1) return decision;
    generous_ += minimum_.prober().measure_noise(state) * static_cast<Scalar>(4 / relative_);
    return excess(state.current.residual, generous_) <= 1 ? decision
                                                          : Decision::stop(Status::Stalled);
  }

  StationaryTest<Space> minimum_;
  Vector anchor_ = blank<Vector>();
  Vector sizes_ = blank<Vector>();
  Residual terms_ = blank<Residual>();
  Residual generous_ = blank<Residual>();
  std::optional<double> absolute_;
  double relative_ = 0;
  double last_excess_ = kInfinity;
  double lowest_cost_ = kInfinity;
  double window_cost_ = kInfinity;
  std::int64_t window_start_ = 0;
  bool snapped_ = false;
  bool unsettled_ = false;
};

}  // namespace hookstep::detail
