#pragma once

#include <hookstep/stopping/zero_checks.hpp>

// Why does no step give what the model promises? The cost may have a kink, be noisy, or curve more
// than the model knows.

namespace hookstep::detail::verdict {

/// The function along the full step, at 1, 2 and 4 spacings to each side.
struct Section {
  Smoothness smoothness = Smoothness::Smooth;
  double vertex = 0;        ///< The multiple of the step at which the cost's parabola is least.
  double gain = kInfinity;  ///< The decrease there.
};

/// The second differences are of rᵀ·r(x + s), which has none where the model is right.
template <class State, class Space>
Section cut_section(State& state, Inquiry<Space>& in, double radius) {
  const auto& residual = state.current.residual;
  const double spacing = radius / in.evidence.reach;
  std::array<double, 3> bends{};
  std::array<double, 2> costs{};
  for (int k = 2; k >= 0; --k) {
    for (const int side : {0, 1}) {
      in.direction =
          typename Space::Scalar(std::ldexp(side == 0 ? spacing : -spacing, k)) * in.step;
      if (state.objective.box().blocks(state.current.x, in.direction)) return {};
      const auto& there = in.probe.at(state, in.direction);
      if (std::isinf(there.cost)) return {};
      bends[k] += dot(residual, in.rows = there.residual - residual);
      costs[side] = there.cost - state.current.cost;
    }
  }
  const double curvature = costs[0] + costs[1];
  Section section{smoothness(bends[0], bends[1], bends[2], kRounding * in.evidence.resolution())};
  if (!(curvature > 0)) return section;
  const double fall = (costs[1] - costs[0]) / 2;
  section.vertex = spacing * fall / curvature;
  section.gain = square(fall) / (2 * curvature);
  return section;
}

/// Backtracks along the bundle's step, in `in.direction`, until the cost falls by a fair share of
/// what the model predicts.
template <class State, class Space>
void search_crease(State& state, Inquiry<Space>& in, double promise) {
  const Evidence& e = in.evidence;
  for (double length = 1; length * promise > e.significant() && length > kShortestCrease;
       length /= kCreaseCut) {
    const double predicted = promise * length * (2 - length);
    const auto is_fair = [&] { return in.probe.lowest().cost < e.cost - predicted / 2; };
    const double excess = in.probe.at(state, length, in.direction).cost - (e.cost - predicted);
    for (int k = 0; k < in.bundle.size() && !is_fair() && std::isfinite(excess); ++k) {
      if (in.bundle.is_active(k))
        in.probe.at(state, in.bundle.corrected(in.direction, length, k, excess));
    }
    if (in.probe.lowest().cost < e.cost - kSufficient * predicted) return;
  }
}

/// Moves along the crease if the cost falls there. Otherwise returns the bundle's promise, as a
/// minimum if that is within the error of its pieces, which are from `radius` away.
template <class State, class Space>
Decision follow_crease(State& state, Inquiry<Space>& in, double radius) {
  using Scalar = typename Space::Scalar;
  const Evidence& e = in.evidence;
  const double level = state.objective.linearization().level;
  const double error =
      std::max(e.significant(), square(kRounding * radius) * std::sqrt(e.cost) * level);
  const auto add = [&](double side, const typename Space::Vector& towards) {
    const double along = side * 2 * radius / state.in_typical_sizes(towards);
    // A step along a crease has no side, so later pieces are from a little way off it.
    const double aside = in.bundle.size() < 2 ? 0 : radius;
    for (Index j = 0; j < in.direction.size(); ++j) {
      const double scatter = scattered(j + in.bundle.size() * in.direction.size());
      in.direction[j] = Scalar(along * towards[j] + aside * scatter * state.typical_size()[j]);
    }
    return in.bundle.add(state, in.probe, in.direction);
  };
  state.objective.forget_derivatives();  // Central differences would reach across the kink.
  in.bundle.clear();
  in.direction = in.step;
  double promise = e.promise;
  for (bool added = add(1, in.step) && add(-1, in.step); added;) {
    promise = in.bundle.solve(in.direction);
    search_crease(state, in, promise);
    // Within the error of the pieces, only a step that keeps its promise is worth another round.
    const double wanted = std::max(e.significant(), promise <= error ? promise / 2 : 0);
    if (in.probe.lowest().cost < e.cost - wanted) {
      in.look_again = true;
      return in.move(state, in.probe.lowest());
    }
    if (promise <= error)
      return Decision::stop(Status::Kink, in.in_cost(rules::kCrease, promise, error));
    added = in.bundle.size() < kBundleSize && add(1, in.direction);
  }
  return Decision::stop(Status::Stalled, in.in_cost(rules::kCrease, promise, error));
}

/// A noise that is news raises the cost's resolution, and the iteration goes on with that.
template <class State, class Space = typename State::Space>
Decision check_noise(State& state, Inquiry<Space>& in) {
  const auto& residual = state.current.residual;
  if (in.noise.holds_at(in.evidence.cost)) return {};
  in.noise.measure(state, in.probe);
  if (in.noise.norm() == 0) return {};
  const double ratio = safe_norm(residual) / in.noise.norm();
  // A zero: the residual is noise, as a whole and row by row, and has not simply underflowed.
  const bool each = all_entries(residual.size(), [&](Index i) {
    return std::abs(residual[i]) <= kContrast * in.noise.of_rows()[i];
  });
  const bool fallen = in.evidence.cost <= state.start.cost / square(kContrast);
  const bool normal = safe_norm(residual) >=
                      std::numeric_limits<typename Space::Scalar>::min() * state.objective.scale();
  if (ratio <= square(kNoiseMargin) && !in.absolute && normal &&
      (each || (fallen && !in.for_root)) && check_isolated(state, in).proceeds())
    return Decision::stop(Status::ZeroResidual, {rules::kZeroInNoise, ratio, square(kNoiseMargin)});
  if (in.noise.of_cost() <= kRounding * in.evidence.rounding) return {};
  state.objective.discard_coarse_jacobian({.noise = in.noise.norm()});
  return Decision::rebuild();
}

/// A creeping solve is helped on its way. Only at the finest radius can a kink be the end.
template <class State, class Space = typename State::Space>
Decision check_smoothness(State& state, Inquiry<Space>& in) {
  const Evidence& e = in.evidence;
  const double finest = kink_radius(e.epsilon);
  const bool creeping = in.finding == Finding::Creeping;
  const double radius = creeping ? std::max(finest, std::min(2 * e.stride, kCreepShare)) : finest;
  const Section section = cut_section(state, in, radius);
  if (section.smoothness == Smoothness::Kinked) {
    const Decision decision = follow_crease(state, in, radius);
    if (decision.action != Decision::Action::Stop) return decision;
    if (radius == finest && (!creeping || decision.status == Status::Kink)) return decision;
    if (!creeping) return {};
    if (radius > finest && e.stride > 0) in.look_again = true;
    return Decision::rebuild();
  }
  if (section.smoothness == Smoothness::Rough)
    return creeping ? check_noise(state, in) : Decision::proceed();
  in.at_vertex = section.gain <= e.significant() && in.escapes == 0;
  if (!creeping || in.at_vertex || std::isinf(section.gain) || e.stride == 0) return {};
  const auto& vertex = in.probe.at(state, section.vertex, in.step);
  if (!(vertex.cost < e.cost - section.gain / 2)) return {};
  in.look_again = true;
  return in.move(state, vertex);
}

template <class State, class Space = typename State::Space>
Decision check_step_line(State& state, Inquiry<Space>& in) {
  if (in.at_vertex) return {};
  in.direction = in.step;
  return in.try_direction(state, 1);
}

/// A curved valley can be too narrow for straight probes. From the end of the step, even if that is
/// higher, the way leads down.
template <class State, class Space = typename State::Space>
Decision check_valley(State& state, Inquiry<Space>& in) {
  const Evidence& e = in.evidence;
  const double least = std::max(kValleyPromise * e.cost, kContrast * e.significant());
  if (e.promise <= least || e.reach > kValleyReach) return {};
  if (const auto& end = in.probe.at(state, in.step); std::isfinite(end.cost))
    return in.escape(state, end);
  return Decision::stop(Status::Stalled, in.in_cost(rules::kNoDescent, e.promise, least));
}

/// Where the step is huge, a short part of it is bent back to the valley's floor. All directions
/// but the weakest take out what the linear model missed.
template <class State, class Space = typename State::Space>
Decision check_bent_step(State& state, Inquiry<Space>& in) {
  const auto& linear = state.objective.linearization();
  const Index strong = in.step.size() - 1;
  in.step *= typename Space::Scalar(kBentShare / in.evidence.reach);
  multiply(linear.jacobian, in.step, in.terms);
  add_multiple(in.terms, 1, state.current.residual);
  for (int round = 0; round < kBendings && strong > 0; ++round) {
    const auto& there = in.probe.at(state, in.step);
    if (there.cost < in.evidence.cost - in.evidence.significant()) return in.escape(state, there);
    if (std::isinf(there.cost)) break;
    in.cgls.solve(linear, in.rows = there.residual - in.terms, in.direction, strong);
    add_multiple(in.step, 1, in.direction);
  }
  return {};
}

template <class State, class Space = typename State::Space>
Decision check_gradient_line(State& state, Inquiry<Space>& in) {
  divide_by_squares(state.current.gradient, state.objective.linearization().column_norms,
                    in.direction);
  return in.try_direction(state, kNullReach);
}

}  // namespace hookstep::detail::verdict
