#pragma once

#include <hookstep/linalg/cgls.hpp>
#include <hookstep/stopping/bundle.hpp>
#include <hookstep/stopping/noise.hpp>
#include <span>

namespace hookstep::detail::verdict {

/// A point on the way.
template <SpaceLike Space>
struct Milestone {
  typename Space::Vector x = blank<typename Space::Vector>();
  typename Space::Vector norms = blank<typename Space::Vector>();  ///< Of the Jacobian's columns.
  double level = 0;
  double cost = kInfinity;

  template <class State>
  void mark(const State& state) {
    x = state.current.x;
    norms = state.objective.linearization().column_norms;
    level = state.objective.linearization().level;
    cost = state.current.cost;
  }
};

/// What the checks know of a point that may be the end, and what they share.
template <SpaceLike Space>
struct Inquiry {
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  Evidence evidence;
  Finding finding = Finding::Continue;
  bool for_root = false;
  double tolerance = 0;                ///< Of each residual, as a share of its terms.
  std::optional<double> absolute;      ///< Of each residual, in place of that.
  Vector step = blank<Vector>();       ///< The full Gauss-Newton step.
  Vector direction = blank<Vector>();  ///< Scratch.
  Vector anchor = blank<Vector>();     ///< Where the last Jacobian is from.
  Residual terms = blank<Residual>();  ///< Σⱼ |Jᵢⱼ·xⱼ| there.
  Residual rows = blank<Residual>();   ///< Scratch.
  Milestone<Space> first;              ///< The start.
  Milestone<Space> last_gain;          ///< Where the cost last fell by a good share.
  double zeros_tried_at = kInfinity;   ///< The cost when exact zeros last failed.
  int escapes = 0;
  bool look_again = false;  ///< The next model is to be examined without a search first.
  bool at_vertex = false;   ///< The cost is least here along the step, on a clean parabola.
  Probe<Space> probe;
  Noise<Space> noise;
  Bundle<Space> bundle;
  Cgls<Space> cgls;

  /// The largest ratio of a residual to `allowed` times its terms.
  static double excess(const Residual& residual, const Residual& terms, double allowed) {
    return max_entry(
               residual.size(),
               [&](Index i) { return residual[i] == 0 ? 0 : std::abs(residual[i]) / terms[i]; }) /
           allowed;
  }
  /// The largest ratio of a residual to its tolerance.
  [[nodiscard]] double excess(const Residual& residual, const Residual& sizes) const {
    if (!absolute || residual.isZero(0)) return excess(residual, sizes, tolerance);
    return max_norm(residual) / *absolute;
  }

  /// A reason that compares two changes of the cost.
  [[nodiscard]] Reason in_cost(Rule rule, double change, double threshold) const {
    return {rule, change / evidence.cost, threshold / evidence.cost};
  }

  /// Goes to a probe's point, and the iteration goes on from there.
  template <class State>
  static Decision move(State& state, const Point<Space>& point) {
    state.trial = point;
    return Decision::jump();
  }

  /// The same, out of a point that the derivatives took for the end.
  template <class State>
  Decision escape(State& state, const Point<Space>& point) {
    if (evidence.crawling) return crawled();
    if (++escapes <= kMaxEscapes) return move(state, point);
    return Decision::stop(Status::Stalled, {rules::kMisled, 1.0 * escapes, kMaxEscapes});
  }

  [[nodiscard]] Decision crawled() const {
    const auto window = static_cast<double>((for_root ? kRootPace : kCostPace).iterations);
    return Decision::stop(Status::Stalled, {rules::kCrawling, window, window});
  }

  /// Escapes if the cost falls along `direction`.
  template <class State>
  Decision try_direction(State& state, double reach) {
    const bool falls =
        probe.line(state, direction, evidence.significant(), reach) == Profile::Falls;
    return falls ? escape(state, probe.lowest()) : Decision::proceed();
  }
};

/// A check may call the function. It lets the point pass with `proceed`, or has the last word.
template <class State>
using Check = Decision (*)(State&, Inquiry<typename State::Space>&);

template <class State>
Decision run_checks(State& state, Inquiry<typename State::Space>& inquiry,
                    std::initializer_list<Check<State>> checks) {
  for (const Check<State> check : checks) {
    if (const Decision decision = check(state, inquiry); !decision.proceeds()) return decision;
  }
  return Decision::proceed();
}

}  // namespace hookstep::detail::verdict
