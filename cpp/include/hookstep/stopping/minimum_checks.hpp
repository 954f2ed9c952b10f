#pragma once

#include <hookstep/stopping/inquiry.hpp>

// Checks of a minimum in the directions of which the Gauss-Newton step says nothing.

namespace hookstep::detail::verdict {

/// Whether the Jacobian leaves some direction open.
inline bool is_doubtful(const Evidence& e) {
  return e.rank_deficient || !e.exact || e.promise > e.significant();
}

/// A product of unknowns that are all zero responds to none of them alone.
template <class State, class Space = typename State::Space>
Decision check_products(State& state, Inquiry<Space>& in) {
  const auto& norms = state.objective.linearization().column_norms;
  for (const double flip : {1.0, -1.0}) {
    double sign = 1;
    in.direction = state.typical_size();
    for (Index j = 0; j < norms.size(); ++j) {
      const bool empty = norms[j] == 0 && !state.objective.is_held(j);
      in.direction[j] *=
          typename Space::Scalar(empty ? (sign *= flip) * std::abs(scattered(j)) : 0);
    }
    if (count_entries(norms.size(), [&](Index j) { return in.direction[j] != 0; }) < 2) break;
    if (const Decision found = in.try_direction(state, kNullReach); !found.proceeds()) return found;
  }
  return {};
}

/// One by one, the unknowns whose column is zero or faint, or whose gradient is not small.
template <class State, class Space = typename State::Space>
Decision check_unknowns(State& state, Inquiry<Space>& in) {
  const auto& norms = state.objective.linearization().column_norms;
  const double significant = in.evidence.significant();
  const bool by_tolerance = in.finding == Finding::Continue;
  const double faint =
      !by_tolerance && is_doubtful(in.evidence) ? kFaint * std::sqrt(2 * in.evidence.cost) : 0;
  const Decision plateau =
      Decision::stop(Status::Plateau, in.in_cost(rules::kFlat, 0, significant));
  const double slope_limit = by_tolerance ? kInfinity : std::sqrt(2 * significant);
  Index lines = 0;
  Index idle = 0;
  bool flat = false;
  for (Index j = 0; j < norms.size(); ++j) {
    const double slope = std::abs(state.current.gradient[j]) / norms[j];
    const bool weak = norms[j] * state.typical_size()[j] <= faint;
    if (state.objective.is_held(j) || !(weak || slope > slope_limit)) continue;
    if (++lines > kMaxLines && slope > slope_limit)
      return Decision::stop(Status::Stalled,
                            in.in_cost(rules::kNoDescent, square(slope) / 2, significant));
    in.direction.setZero(norms.size())[j] = 1;
    const Profile profile = lines > kMaxLines
                                ? Profile::Idle
                                : in.probe.line(state, in.direction, significant, kFarReach);
    if (profile == Profile::Falls) return in.escape(state, in.probe.lowest());
    flat = flat || profile == Profile::Flat;
    idle += profile == Profile::Idle && norms[j] == 0 ? 1 : 0;
  }
  return flat || idle == norms.size() ? plateau : Decision::proceed();
}

/// A saddle, as after a symmetric start: follows a direction that the Jacobian does not see. Its
/// small entries may belong to unknowns that are tiny by chance, so the columns set the reach.
template <class State, class Space = typename State::Space>
Decision check_null_space(State& state, Inquiry<Space>& in) {
  const auto& linear = state.objective.linearization();
  const bool full_rank = in.evidence.exact && !in.evidence.rank_deficient;
  if (full_rank || !in.cgls.find_null_direction(linear, in.direction)) return {};
  const double length = scaled_norm(linear.column_norms, in.direction) /
                        scaled_norm(linear.column_norms, state.typical_size());
  return in.try_direction(
      state, kNullReach * std::max(1.0, state.in_typical_sizes(in.direction) / length));
}

/// A bound without a positive multiplier holds nothing. The cost can fall into the box, if the free
/// unknowns make up for the move.
template <class State, class Space = typename State::Space>
Decision check_weak_bounds(State& state, Inquiry<Space>& in) {
  using Scalar = typename Space::Scalar;
  const auto& objective = state.objective;
  const auto& linear = objective.linearization();
  const auto& x = state.current.x;
  const double limit = kBoundMargin * in.evidence.significant();
  for (Index j = 0, lines = 0; j < x.size() && lines < kMaxLines; ++j) {
    if (!objective.is_held(j) || !(linear.inward_promise[j] >= -limit)) continue;
    const double nudge = kink_radius(state.epsilon()) * state.typical_size()[j];
    const auto inward = static_cast<Scalar>(objective.box().fit(j, x[j], nudge));
    if (inward == 0) continue;
    ++lines;
    in.direction.setZero(x.size())[j] = inward;
    in.rows = in.probe.at(state, in.direction).residual - state.current.residual;
    if (!all_finite(in.rows)) continue;
    in.cgls.solve(linear, in.rows, in.direction);
    in.direction[j] = inward;
    if (const Decision found = in.try_direction(state, kReach); !found.proceeds()) return found;
  }
  return {};
}

/// Descent never ends at a maximum, but a solve can start at one.
template <class State, class Space = typename State::Space>
Decision check_maximum(State& state, Inquiry<Space>& in) {
  if (state.start.cost - in.evidence.cost > in.evidence.significant()) return {};
  const auto& norms = state.objective.linearization().column_norms;
  const auto size = [&](Index j) { return norms[j] > 0 ? 1 / norms[j] : 0; };
  in.direction = in.probe.scattered_step(state, size, std::sqrt(in.evidence.significant()));
  return in.try_direction(state, kFarReach);
}

/// A valley that falls all the way to infinity is flat to rounding far out. There the Jacobian
/// leaves a direction open, and unknowns have gone far to no effect, on the residual or on the
/// cost. In a linear problem that is harmless.
template <class State, class Space = typename State::Space>
Decision check_runaway(State& state, Inquiry<Space>& in) {
  const auto& linear = state.objective.linearization();
  const auto& x = state.current.x;
  const auto& norms = linear.column_norms;
  const auto column_changed = [&](Index j, const Milestone<Space>& then, double factor) {
    const auto [low, high] = std::minmax(norms[j], then.norms[j]);
    return norms[j] > 0 && high > factor * low;
  };
  const auto changed = [&](const Milestone<Space>& then, double factor) {
    return any_entry(x.size(), [&](Index j) { return column_changed(j, then, factor); });
  };
  const auto is_far = [&](const Milestone<Space>& then) { return has_gone_far(x, then.x); };
  // Nonlinear terms that have grown can fill the cost with rounding, and then no promise counts.
  const bool blurred = kRounding * in.evidence.rounding > kFaint * in.evidence.cost;
  const auto has_swollen = [&](Index j) {
    return norms[j] * std::abs(x[j]) > kFar * in.first.level &&
           column_changed(j, in.first, kNonlinear);
  };
  if (blurred && any_entry(x.size(), has_swollen))
    return Decision::stop(Status::Plateau,
                          {rules::kRunaway, in.first.level / linear.level, 1 / kFar});
  if (!is_doubtful(in.evidence) || !changed(in.first, kNonlinear)) return {};
  multiply(linear.jacobian, in.direction = x - in.first.x, in.rows);
  const double way = scaled_norm(linear.column_norms, in.direction);
  const double effect = safe_norm(in.rows) / way;
  if (is_far(in.first) && 2 * way >= linear.level && effect <= kNoEffect)
    return Decision::stop(Status::Plateau, {rules::kRunaway, effect, kNoEffect});
  const double gain = 1 - in.evidence.cost / in.last_gain.cost;
  if (is_far(in.last_gain) && changed(in.last_gain, kContrast))
    return Decision::stop(Status::Plateau, {rules::kRunaway, gain, 1 - kNoGain});
  return {};
}

}  // namespace hookstep::detail::verdict
