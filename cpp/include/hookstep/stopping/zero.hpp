#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/state.hpp>

namespace hookstep::detail {

/// Checks on the function itself that a small residual is a zero. The Jacobian's word is not
/// enough: it may be from elsewhere, differenced across a jump, or simply wrong.
template <SpaceLike Space>
class ZeroWitness {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  static constexpr double kMargin = 30;

  void reset(Index unknowns, Index residuals) {
    sizes_.resize(unknowns);
    change_.resize(residuals);
    snapped_at_ = kInfinity;
  }

  /// An upper estimate of each residual's terms Σⱼ|Jᵢⱼ·xⱼ| at `point`, from one call at a relative
  /// distance of a few `precision`.
  template <class State>
  const Residual& measure_terms(State& state, const Point<Space>& point, double precision) {
    const double nudge = std::max(8 * precision, 256 * state.epsilon());
    sizes_ = point.x.cwiseAbs();
    measure_change(state, point, nudge);
    // The signs are mixed, so the sum can cancel; the factor allows for that.
    return change_ *= static_cast<Scalar>(kMargin / nudge);
  }

  /// Whether the residual is far below what it is nearby. It is not at a jump, where x is so large
  /// that its rounding spans the function's range, or where the function has underflowed.
  template <class State>
  bool stands_out(State& state) {
    const auto& point = state.current;
    const double start = std::sqrt(2 * state.start.cost);
    if (point.residual.isZero(0) && (start == 0 || arrived_gently(state, start))) return true;
    sizes_ = point.x.cwiseAbs().cwiseMax(Scalar(1e-3) * state.extent);
    measure_change(state, point, 1e-2);
    if (!point.residual.isZero(0)) return safe_norm(change_) >= 100 * safe_norm(point.residual);
    return largest(change_) > underflow(state, start) || !fades_out(state, start);
  }

  /// A root with a zero component is never reached to relative precision. This tries the point at
  /// which the unknowns that have all but vanished are exactly zero: true if that point, left in
  /// `State::trial`, is a root. After a failure it waits for the cost to fall much further.
  template <class State>
  bool snap(State& state, double precision) {
    const auto& point = state.current;
    const auto& linear = state.objective.linearization();
    const auto size = point.x.array().abs();
    const auto rounding = static_cast<Scalar>(16 * state.epsilon() * linear.level);
    if (point.cost <= state.epsilon() * std::min(state.start.cost, snapped_at_)) {
      const auto vanishing = size <= Scalar(1e-3) * state.extent.array() &&
                             (size <= 20 * state.step.array().abs() ||
                              size <= static_cast<Scalar>(precision) * state.extent.array());
      state.trial.x = vanishing.select(Scalar(0), point.x);
    } else if (std::isinf(snapped_at_) && 2 * point.cost <= square(rounding)) {
      // A start at a root has no history to show which unknowns vanish.
      state.trial.x =
          (linear.column_norms.array() > 0 && linear.column_norms.array() * size <= rounding)
              .select(Scalar(0), point.x);
    } else {
      return false;
    }
    if (state.trial.x == point.x) return false;
    snapped_at_ = point.cost * std::pow(state.epsilon(), -0.625);
    state.objective.evaluate(state.trial);
    if (state.trial.residual.isZero(0)) return true;
    if (!(state.trial.cost <= 4 * point.cost)) return false;
    const Residual& terms = measure_terms(state, state.trial, precision);
    return (state.trial.residual.array().abs() <=
            static_cast<Scalar>(precision / kMargin) * terms.array())
        .all();
  }

 private:
  static double largest(const Residual& v) { return v.template lpNorm<Eigen::Infinity>(); }
  template <class State>
  static double underflow(const State& state, double start) {
    constexpr double kLeast = std::numeric_limits<Scalar>::min();
    return std::max(start * std::sqrt(std::sqrt(kLeast)), kLeast * state.objective.scale());
  }

  /// Whether the last step was short, and from a residual of ordinary size.
  template <class State>
  static bool arrived_gently(const State& state, double start) {
    return state.iterations > 0 && safe_norm(state.step) <= 1e-4 * safe_norm(state.extent) &&
           largest(state.trial.residual) > underflow(state, start);
  }

  /// Bisects towards the start for the edge of the region of zeros. A constraint that has become
  /// inactive meets zero with a slope; an underflow approaches it through every size.
  template <class State>
  bool fades_out(State& state, double start) {
    double inside = 0;
    double outside = 1;
    for (int round = 0; round < 12; ++round) {
      const double share = (inside + outside) / 2;
      state.kept.x =
          state.current.x + static_cast<Scalar>(share) * (state.start.x - state.current.x);
      state.objective.evaluate(state.kept);
      const double size = largest(state.kept.residual);
      if (size > 0 && size < underflow(state, start)) return true;
      (size == 0 ? inside : outside) = share;
    }
    return false;
  }

  /// |r(x ± nudge·sizes) − r(x)| with mixed signs; zeros if neither side is finite.
  template <class State>
  void measure_change(State& state, const Point<Space>& point, double nudge) {
    change_.setZero();
    for (const double side : {nudge, -nudge}) {
      for (Index j = 0; j < sizes_.size(); ++j)
        state.kept.x[j] = static_cast<Scalar>(
            point.x[j] + state.objective.box().fit(j, point.x[j], side * scattered(j) * sizes_[j]));
      state.objective.evaluate(state.kept);
      if (!state.kept.residual.allFinite()) continue;
      change_ = (state.kept.residual - point.residual).cwiseAbs();
      return;
    }
  }

  Vector sizes_ = blank<Vector>();
  Residual change_ = blank<Residual>();
  double snapped_at_ = kInfinity;
};

}  // namespace hookstep::detail
