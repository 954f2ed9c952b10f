#pragma once

#include <hookstep/stopping/inquiry.hpp>
#include <limits>

// Checks that a small residual is a zero. The Jacobian's word is not enough: it may be from
// elsewhere, differenced across a jump, or simply wrong.

namespace hookstep::detail::verdict {

/// Leaves |r(x + s) − r(x)| in `in.rows`, for a scattered s; zeros if neither side is finite.
template <class State, class Space>
void measure_change(State& state, Inquiry<Space>& in, const typename Space::Vector& sizes,
                    double share) {
  in.rows.setZero(state.current.residual.size());
  for (const double side : {share, -share}) {
    const auto& there = in.probe.at(
        state, in.probe.scattered_step(state, [&](Index j) { return std::abs(sizes[j]); }, side));
    if (!all_finite(there.residual)) continue;
    set_entries(in.rows, in.rows.size(),
                [&](Index i) { return std::abs(there.residual[i] - state.current.residual[i]); });
    return;
  }
}

/// The terms, which set the tolerance, must be those that the function itself shows.
template <class State, class Space = typename State::Space>
Decision check_terms(State& state, Inquiry<Space>& in) {
  const auto& point = state.current;
  const bool is_near = all_entries(point.x.size(), [&](Index j) {
    return std::abs(point.x[j] - in.anchor[j]) <= kNear * std::abs(in.anchor[j]);
  });
  const bool exact = state.objective.linearization().accuracy <= state.epsilon();
  if (point.residual.isZero(0) || (is_near && exact && in.evidence.has_fallen())) return {};
  const double allowed = std::max(in.tolerance, root_precision(state.epsilon()));
  measure_change(state, in, point.x, kTermsStep * allowed);
  in.rows *= static_cast<typename Space::Scalar>(1 / (kTermsStep * allowed));
  const double overstated = safe_norm(in.terms) / safe_norm(in.rows);
  if (is_near) {  // Among many rows some sums cancel by chance, so only the whole must agree.
    if (overstated <= kOverstated) return {};
    return Decision::stop(Status::Stalled, {rules::kSlope, overstated, kOverstated});
  }
  // The terms may have shrunk since the anchor: singly, or as a whole.
  set_entries(in.terms, in.rows.size(),
              [&](Index i) { return std::min<double>(in.terms[i], kCancellation * in.rows[i]); });
  const double shrunk = std::min(1.0, safe_norm(in.rows) / safe_norm(in.terms));
  const double share = in.excess(point.residual, in.terms, shrunk);
  if (share <= allowed) return {};
  return Decision::stop(Status::Stalled, {rules::kTerms, share, allowed});
}

/// An exact zero may be an underflow, which fades out through every size on the way from the start.
/// A constraint that has become inactive meets zero with a slope.
template <class State, class Space>
Decision check_underflow(State& state, Inquiry<Space>& in) {
  using Scalar = typename Space::Scalar;
  constexpr double kLeast = std::numeric_limits<Scalar>::min();
  const double tiny = std::max(std::sqrt(2 * state.start.cost) * std::sqrt(std::sqrt(kLeast)),
                               kLeast * state.objective.scale());
  if (max_norm(in.rows) > tiny) return {};
  in.direction = state.start.x - state.current.x;
  double inside = 0;
  double outside = 1;
  for (int round = 0; round < kEdgeBisections; ++round) {
    const double share = (inside + outside) / 2;
    const auto& there = in.probe.at(state, share, in.direction);
    const double size = max_norm(there.residual);
    if (size > 0 && size < tiny)
      return Decision::stop(Status::Plateau, {rules::kUnderflow, size, tiny});
    (size == 0 ? inside : outside) = share;
  }
  return {};
}

/// The residual must be far below what it is nearby. It is not at a jump, or where x is so large
/// that its rounding spans the function's range.
template <class State, class Space = typename State::Space>
Decision check_isolated(State& state, Inquiry<Space>& in) {
  const double size = safe_norm(state.current.residual);
  const double accuracy = state.objective.linearization().accuracy;
  const bool plain = in.finding == Finding::Zero && in.evidence.has_fallen() &&
                     accuracy <= kContrast * std::sqrt(state.epsilon());
  const bool loose = in.tolerance > root_precision(state.epsilon());
  if (size > 0 ? plain || loose : state.start.cost == 0) return {};
  measure_change(state, in, state.typical_size(), kIsolationShare);
  if (size == 0) return check_underflow(state, in);
  const double contrast = safe_norm(in.rows) / size;
  if (contrast >= kContrast) return {};
  return Decision::stop(Status::Stalled, {rules::kIsolated, contrast, kContrast});
}

/// Leaves in `in.rows` terms that allow for unknowns at zero. Each is uncertain by ε of its typical
/// size, and by the rounding that its other equations pass on to it.
template <class State, class Space>
void measure_wide_terms(State& state, Inquiry<Space>& in, double allowed) {
  using Scalar = typename Space::Scalar;
  const auto& linear = state.objective.linearization();
  in.direction = state.typical_size();
  if (state.objective.has_gradient()) {
    for (Index i = 0; i < in.rows.size(); ++i) in.rows[i] = Scalar(scattered(i)) * in.terms[i];
    multiply_transposed(linear.jacobian, in.rows, in.direction);
    divide_by_squares(in.direction, linear.column_norms, in.direction);
  }
  set_entries(in.direction, in.direction.size(), [&](Index j) {
    const double size = std::max(std::abs(in.direction[j]), state.typical_size()[j]);
    return std::abs(state.current.x[j]) + state.epsilon() / allowed * size;
  });
  multiply_absolute(linear.jacobian, in.direction, in.rows);
}

/// Whether the full step is within this share of x, with each unknown weighted by its column.
template <class State, class Space>
Decision check_step(State& state, Inquiry<Space>& in, double limit, Status failure) {
  const auto& norms = state.objective.linearization().column_norms;
  const double share = scaled_norm(norms, in.step) / scaled_norm(norms, state.current.x);
  if (share <= limit) return {};
  const auto& there = in.probe.at(state, in.step);
  const double ceiling = failure == Status::Stalled ? kInfinity : state.start.cost;
  if (in.escapes < kMaxEscapes && there.cost < ceiling) return in.escape(state, there);
  return Decision::stop(failure, {rules::kUndetermined, share, limit});
}

/// Once some rows fill the cost with rounding, it cannot judge a step that helps a row in smaller
/// units. So steps are judged here by the worst row.
template <class State, class Space = typename State::Space>
Decision check_rows(State& state, Inquiry<Space>& in) {
  const auto& residual = state.current.residual;
  if (in.evidence.row_excess <= 1) return {};
  const double allowed = in.for_root ? in.tolerance : kRoundedData * state.epsilon();
  in.rows.resize(residual.size());
  measure_wide_terms(state, in, allowed);
  const auto excess = [&](const auto& r, const auto& terms) {
    return in.absolute ? in.excess(r, terms) : in.excess(r, terms, allowed);
  };
  const bool close = excess(residual, in.rows) <= 1;
  if (close && (!in.for_root || in.escapes >= kFinishingSteps)) return {};
  const auto& terms = close ? in.terms : in.rows;
  const double before = excess(residual, terms);
  for (const double length : kMendingLengths) {
    const auto& there = in.probe.at(state, length, in.step);
    const bool fit = in.for_root ? std::isfinite(there.cost) : there.cost <= state.start.cost;
    if (fit && excess(there.residual, terms) < (1 - kFairShare * length) * before)
      return close ? in.escape(state, there) : in.move(state, there);
  }
  if (close) return {};
  if (in.absolute)
    return Decision::stop(Status::PrecisionLimit,
                          {rules::kTol, before * *in.absolute / state.objective.scale(),
                           state.options.tolerances.ftol.value_or(0)});
  const Decision refusal =
      Decision::stop(Status::Stalled, {rules::kTerms, before * allowed, allowed});
  if (in.for_root) {
    in.noise.measure(state, in.probe);
    if (in.noise.norm() == 0) return refusal;
    add_multiple(in.rows, square(kNoiseMargin) / allowed, in.noise.of_rows());
    return excess(residual, in.rows) <= 1 ? Decision::proceed() : refusal;
  }
  // In a fit such a row is harmless, as in the tail of rounded data, if the step is negligible and
  // the rounding that hides it is not that of terms which have grown on the way.
  const bool grown = safe_norm(residual) > allowed * in.first.level && !in.evidence.has_fallen();
  if (grown) return refusal;
  const bool trusted = in.evidence.exact || before * allowed <= kVanishingShare;
  return check_step(state, in, trusted ? std::cbrt(state.epsilon()) : 0, Status::Stalled);
}

/// With a condition beyond 1/ε, a residual is lost in rounding far from the root. That shows only
/// in the step, unless the residual has fallen a long way.
template <class State, class Space = typename State::Space>
Decision check_determined(State& state, Inquiry<Space>& in) {
  if (in.finding == Finding::Zero || in.evidence.has_fallen()) return {};
  return check_step(state, in, kDetermined, Status::PrecisionLimit);
}

template <class State, class Space>
Decision check_zero(State& state, Inquiry<Space>& in) {
  const auto& residual = state.current.residual;
  if (in.absolute && in.finding == Finding::Zero) {
    const double largest = max_norm(residual) / state.objective.scale();
    return Decision::stop(Status::ZeroResidual,
                          {rules::kTol, largest, state.options.tolerances.ftol.value_or(0)});
  }
  const Decision objection = run_checks<State>(
      state, in,
      {check_terms<State>, check_isolated<State>, check_rows<State>, check_determined<State>});
  if (!objection.proceeds()) return objection;
  const Evidence& e = in.evidence;
  return Decision::stop(
      Status::ZeroResidual,
      e.row_excess <= 1 ? Reason{rules::kTerms, e.row_excess * in.tolerance, in.tolerance}
                        : Reason{rules::kRoundingError, e.residual_share, kRounding * e.epsilon});
}

/// A root with a zero component is never reached to relative precision. So this tries the point at
/// which the unknowns that tend to zero are exactly zero, and moves there if it is a root.
template <class State, class Space>
Decision try_exact_zeros(State& state, Inquiry<Space>& in) {
  const auto& point = state.current;
  if (!in.evidence.has_fallen() || point.cost > kRetryFall * in.zeros_tried_at) return {};
  const double allowed = root_precision(state.epsilon());
  set_entries(in.direction, point.x.size(), [&](Index j) {
    const double size = std::abs(point.x[j]);
    const double typical = state.typical_size()[j];
    const bool shrinking =
        size <= kVanishingShare * typical && size <= kVanishingSteps * std::abs(state.step[j]);
    return shrinking || size <= allowed * typical ? -point.x[j] : 0;
  });
  if (in.direction.isZero(0)) return {};
  in.zeros_tried_at = point.cost;
  const auto& there = in.probe.at(state, in.direction);
  if (!(there.cost <= kRoundingRise * point.cost)) return {};
  in.direction = there.x.cwiseAbs();
  multiply_absolute(state.objective.linearization().jacobian, in.direction, in.rows);
  return in.excess(there.residual, in.rows, allowed) <= 1 ? in.move(state, there)
                                                          : Decision::proceed();
}

}  // namespace hookstep::detail::verdict
