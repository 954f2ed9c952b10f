#pragma once

#include <hookstep/core/concepts.hpp>
#include <hookstep/stopping/zero.hpp>

namespace hookstep::detail {

constexpr bool is_single(double epsilon) { return epsilon > 1e-10; }

/// The relative precision to which a residual must vanish.
constexpr double zero_precision(double epsilon) {
  return (is_single(epsilon) ? 16 : 448) * epsilon;
}

/// Whether the residual as a whole is no larger than its rounding error.
template <class State>
bool is_rounding(const State& state) {
  const double level = state.objective.linearization().level;
  return level > 0 && safe_norm(state.current.residual) <= 16 * state.epsilon() * level;
}

/// The largest ratio of a residual to its own terms.
template <class Residual>
double largest_share(const Residual& residual, const Residual& terms) {
  using Scalar = typename Residual::Scalar;
  return (residual.array() == 0)
      .select(Scalar(0), residual.array().abs() / terms.array())
      .maxCoeff();
}

/// Once some equations have filled the cost with rounding, it cannot judge a step that helps an
/// equation in smaller units. True if a part of `step`, left in `State::trial`, lowers `excess`.
template <class State>
bool polish(State& state, const typename State::Vector& step, auto excess) {
  using Scalar = typename State::Scalar;
  const double before = excess(state.current.residual);
  for (Scalar length = 1; length > Scalar(0.01); length /= 4) {
    state.trial.x = state.current.x + length * step;
    state.evaluate_trial();
    if (std::isfinite(state.trial.cost) &&
        excess(state.trial.residual) < (1 - 0.3 * length) * before)
      return true;
  }
  return false;
}

/// Decides what a residual that is down to its rounding error means.
template <SpaceLike Space>
class RoundingTest {
 public:
  using Scalar = typename Space::Scalar;
  using Residual = typename Space::Residual;

  /// Unless `by_rows`, the caller looks at the single equations itself.
  void reset(Index unknowns, Index residuals, bool by_rows) {
    sizes_.resize(unknowns);
    terms_.resize(residuals);
    witness_.reset(unknowns, residuals);
    by_rows_ = by_rows;
    polishes_ = steps_ = 0;
  }

  /// At each model. A stage that goes on from another's point keeps the level of the start.
  template <class State>
  void follow(const State& state) {
    if (first_level_ == 0 || state.current.id == state.start.id)
      first_level_ = state.objective.linearization().level;
  }

  /// Whether each residual, too, is within the rounding error of its own terms.
  template <class State>
  bool holds_for_each(const State& state) {
    if (!is_rounding(state)) return false;
    multiply_absolute(state.objective.linearization().jacobian, state.extent, terms_);
    return largest_share(state.current.residual, terms_) <= 16 * state.epsilon();
  }

  /// For a residual that is zero by the Jacobian's word. The function itself has the last.
  template <class State, DirectionModel Model>
  Decision judge(State& state, Model& model) {
    const auto& point = state.current;
    if (point.residual.isZero(0))
      return Decision::stop(witness_.stands_out(state) ? Status::ZeroResidual : Status::Plateau);
    const bool fallen = point.cost <= state.epsilon() * state.start.cost;
    const bool exact = state.objective.linearization().accuracy <= state.epsilon();
    if (!(exact && fallen) && !is_witnessed(state)) return Decision::stop(Status::Stalled);
    if (by_rows_ && has_row_left(state)) return mend_rows(state, model, fallen);
    return fallen ? Decision::stop(Status::ZeroResidual) : check_step(state, model);
  }

  ZeroWitness<Space>& witness() { return witness_; }

 private:
  static constexpr int kMaxPolishes = 50;
  static constexpr int kMaxSteps = 5;

  template <class State>
  bool is_witnessed(State& state) {
    const Residual& terms =
        witness_.measure_terms(state, state.current, zero_precision(state.epsilon()));
    return safe_norm(state.current.residual) <= 100 * state.epsilon() * safe_norm(terms) &&
           witness_.stands_out(state);
  }

  /// Whether the rounding error of some rows hides one that is far from zero.
  template <class State>
  bool has_row_left(const State& state) {
    sizes_ = state.current.x.cwiseAbs().cwiseMax(Scalar(1e-3) * state.extent);
    multiply_absolute(state.objective.linearization().jacobian, sizes_, terms_);
    return largest_share(state.current.residual, terms_) > 1e3 * state.epsilon();
  }

  /// Such a row is harmless, as in the tail of rounded data, if no step mends it, the step is
  /// negligible, and the rounding is not that of terms which have grown on the way.
  template <class State, class Model>
  Decision mend_rows(State& state, Model& model, bool fallen) {
    const auto excess = [&](const Residual& residual) { return largest_share(residual, terms_); };
    if (++polishes_ <= kMaxPolishes && polish(state, measuring_step(model), excess) &&
        state.trial.cost <= state.start.cost)
      return Decision::jump();
    if (!fallen && safe_norm(state.current.residual) > 1e3 * state.epsilon() * first_level_)
      return Decision::stop(Status::Stalled);
    // The step of an inexact model can be short for want of knowledge.
    const bool vouched = model.is_exact() || excess(state.current.residual) <= 1e-3;
    if (vouched && step_is_within(state, model, std::cbrt(state.epsilon())))
      return Decision::stop(Status::ZeroResidual);
    return step_on(state, model, kInfinity, Status::Stalled);
  }

  /// With a condition beyond 1/ε, a residual is lost in rounding far from the root, and only the
  /// step of an accurate Jacobian tells.
  template <class State, class Model>
  Decision check_step(State& state, Model& model) {
    if (state.objective.discard_coarse_jacobian({.long_steps = true})) return Decision::rebuild();
    if (step_is_within(state, model, 1e-2)) return Decision::stop(Status::ZeroResidual);
    return step_on(state, model, state.start.cost, Status::PrecisionLimit);
  }

  template <class State, class Model>
  static bool step_is_within(const State& state, Model& model, double share) {
    const auto& norms = state.objective.linearization().column_norms;
    return scaled_norm(norms, measuring_step(model)) <=
           share *
               scaled_norm(norms, state.current.x.cwiseAbs().cwiseMax(Scalar(1e-3) * state.extent));
  }

  /// Takes the full step, a few times at most, if the cost stays below `ceiling`.
  template <class State, class Model>
  Decision step_on(State& state, Model& model, double ceiling, Status otherwise) {
    state.trial.x = state.current.x + measuring_step(model);
    state.evaluate_trial();
    return ++steps_ <= kMaxSteps && state.trial.cost < ceiling ? Decision::jump()
                                                               : Decision::stop(otherwise);
  }

  ZeroWitness<Space> witness_;
  typename Space::Vector sizes_ = blank<typename Space::Vector>();
  Residual terms_ = blank<Residual>();
  double first_level_ = 0;
  int polishes_ = 0;
  int steps_ = 0;
  bool by_rows_ = true;
};

}  // namespace hookstep::detail
