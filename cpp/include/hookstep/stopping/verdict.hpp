#pragma once

#include <hookstep/stopping/minimum_checks.hpp>
#include <hookstep/stopping/settling.hpp>
#include <hookstep/stopping/stagnation.hpp>
#include <hookstep/stopping/stall_checks.hpp>

// The default stopping test. At each point it gathers evidence, has `classify` say what that
// suggests, and puts a suggested end to a list of checks on the function itself.

namespace hookstep::detail::verdict {

/// A fit succeeds at a zero or a minimum, and a system of equations only at a zero.
template <SpaceLike Space>
class Judge {
 public:
  explicit Judge(bool for_root, double carry_share = kCarryShare, bool by_errors = false)
      : settling_(by_errors), carry_share_(carry_share) {
    in_.for_root = for_root;
  }

  [[nodiscard]] Ending ending() const {
    return in_.for_root ? Ending::BestPoint : Ending::BestPointAndJacobian;
  }

  template <class State>
  Decision at_start(State& state) {
    read_tolerances(state);
    const auto& point = state.current;
    if (state.objective.jacobians() == 0) known_cost_ = kNaN;
    if (point.id == state.start.id) in_.first.cost = in_.last_gain.cost = kInfinity;
    in_.anchor = point.x;
    in_.terms.resize(point.residual.size());
    if (in_.for_root) in_.terms.setZero();
    in_.zeros_tried_at = kInfinity;
    in_.escapes = 0;
    in_.look_again = false;
    in_.noise.forget();
    in_.probe.begin_stage();
    in_.cgls.resize(point.x.size(), point.residual.size());
    in_.evidence = {.epsilon = state.epsilon(),
                    .creep_limit = in_.for_root ? 0 : kCreepShare,
                    .carry_share = carry_share_};
    accuracy_ = 0;
    settling_.begin(state, in_.for_root);
    root_pace_.reset();
    forget_progress();
    state.step.setZero();
    return early_root(state);
  }

  template <class State, DirectionModel Model>
  Decision at_model(State& state, Model& model) {
    return assess(state, model, false);
  }

  template <class State, DirectionModel Model>
  Decision at_stall(State& state, Model& model) {
    return assess(state, model, true);
  }

  template <class State, DirectionModel Model>
  Decision after_search(State& state, Model& /*model*/, bool moved) {
    if (!moved) return {};
    Evidence& e = in_.evidence;
    e.last_decrease = state.trial.cost - state.current.cost;
    e.stride = state.in_typical_sizes(state.step);
    const bool idle = e.last_decrease <= e.significant() && !state.trust_model;
    e.idle_iterations = idle ? e.idle_iterations + 1 : 0;
    if (!in_.for_root) {
      const bool differenced = state.objective.linearization().accuracy > e.epsilon;
      if (differenced && e.stride <= e.carry_share && settles_after(e, 1))
        state.objective.carry_jacobian(state.trial, state.current);
      return settling_.after_step();
    }
    // The last step, times the factor by which it cut the residual, estimates the error in x.
    const auto& norms = state.objective.linearization().column_norms;
    const double error =
        scaled_norm(norms, state.step) * std::sqrt(state.current.cost / state.trial.cost);
    const bool early = state.current.cost > e.epsilon * state.start.cost &&
                       in_.tolerance <= root_precision(e.epsilon);
    e.error_excess =
        early ? kInfinity
              : error / (kErrorOverTolerance * in_.tolerance * scaled_norm(norms, state.current.x));
    if (in_.absolute) e.error_excess = 0;
    const Decision decision = early_root(state);
    return decision.proceeds() ? at_known_minimum(state) : decision;
  }

 private:
  template <class State>
  void read_tolerances(const State& state) {
    const double scale = state.objective.scale();
    tolerances_ = state.options.tolerances;
    if (tolerances_.gtol && !state.options.tolerances_without_units)
      *tolerances_.gtol *= scale * scale;
    in_.tolerance = kRounding * state.epsilon();
    if (!in_.for_root) return;
    in_.absolute = std::exchange(tolerances_.ftol, {});
    if (in_.absolute) *in_.absolute *= scale;
    in_.tolerance =
        std::max(std::exchange(tolerances_.xtol, {}).value_or(0), root_precision(state.epsilon()));
  }

  void forget_progress() {
    model_promise_ = in_.evidence.stride = kInfinity;
    in_.evidence.idle_iterations = 0;
    cost_pace_.reset();
    promise_pace_.reset();
  }

  /// A root needs no Jacobian of its own: the last one's terms will do, if the checks agree.
  template <class State>
  Decision early_root(State& state) {
    Evidence& e = in_.evidence;
    if (!in_.for_root) return {};
    e.cost = state.current.cost;
    e.start_cost = state.start.cost;
    e.row_excess = in_.excess(state.current.residual, in_.terms);
    if (!is_zero(e)) return {};
    in_.finding = Finding::Zero;
    const Decision decision = check_zero(state, in_);
    return decision.stops_with(Status::Stalled) ? Decision::proceed() : decision;
  }

  /// A stage that is coming to rest where an earlier one did can only end as that did.
  template <class State>
  Decision at_known_minimum(const State& state) const {
    const double above = std::abs(state.trial.cost / known_cost_ - 1);
    if (!(above <= kSameMinimum && state.current.cost >= known_cost_ &&
          in_.evidence.last_decrease > 0))
      return {};
    const double distance = state.in_typical_sizes(state.current.x - known_x_);
    if (distance > kSameMinimum) return {};
    return Decision::stop(Status::LocalMinimum, {rules::kKnownMinimum, distance, kSameMinimum});
  }

  /// What the residual and the Jacobian show.
  template <class State>
  void observe_point(State& state, bool linearized) {
    Evidence& e = in_.evidence;
    const auto& point = state.current;
    const auto& linear = state.objective.linearization();
    if (std::isinf(in_.first.cost)) in_.first.mark(state);
    if (linearized && point.cost <= kNoGain * in_.last_gain.cost) in_.last_gain.mark(state);
    e.cost = point.cost;
    e.start_cost = state.start.cost;
    e.rounding = 2 * e.epsilon * std::sqrt(2 * e.cost) * linear.level;
    e.noise = in_.noise.holds_at(e.cost) ? in_.noise.of_cost() : 0;
    e.residual_share = safe_norm(point.residual) / linear.level;
    e.has_gradient = state.objective.has_gradient();
    e.row_excess = point.residual.isZero(0) ? 0 : kInfinity;
    if (linearized && (in_.for_root || e.is_rounding())) {
      in_.anchor = point.x;
      multiply_absolute(linear.jacobian, in_.direction = point.x.cwiseAbs(), in_.terms);
      e.row_excess = in_.excess(point.residual, in_.terms);
    }
    // A fit is in no hurry: it takes a zero at once only if the residual has fallen to it.
    if (!in_.for_root) e.error_excess = e.has_fallen() ? 0 : kInfinity;
    state.resolution = e.resolution();
  }

  /// What the full step shows.
  template <class State>
  void observe_step(const State& state, double promise) {
    Evidence& e = in_.evidence;
    const auto& point = state.current;
    const Index n = point.x.size();
    e.promise = promise;
    e.reach = state.in_typical_sizes(in_.step);
    // An unknown that is lost in the scatter needs no more digits than one that just stands out.
    const auto& norms = state.objective.linearization().column_norms;
    const double scatter = std::sqrt(2 * e.cost);
    e.step_share = max_entry(n, [&](Index j) {
      const double size = std::max<double>(std::abs(point.x[j]), scatter / norms[j]);
      return in_.step[j] == 0 ? 0 : std::abs(in_.step[j]) / size;
    });
    const bool plain = !state.options.tolerances_without_units;
    const auto length = [&](const auto& v) { return plain ? safe_norm(v) : scaled_norm(norms, v); };
    if (const auto& xtol = tolerances_.xtol) {
      e.step_norm = length(in_.step);
      e.x_norm = length(point.x) + (plain ? *xtol : 0);
    }
    e.gradient_norm = kInfinity;
    if (!tolerances_.gtol || !e.has_gradient || !state.objective.is_linearized_at(point)) return;
    const auto cosine = [&](Index j) {
      return norms[j] > 0 ? std::abs(point.gradient[j]) / norms[j] : 0;
    };
    e.gradient_norm = plain ? max_norm(point.gradient) : max_entry(n, cosine) / scatter;
  }

  template <class State, class Model>
  void observe_model(State& state, Model& model, bool stalled) {
    Evidence& e = in_.evidence;
    // What a coarser Jacobian promised is no measure of progress.
    const double accuracy = state.objective.linearization().accuracy;
    const bool sharper = kSharper * accuracy < std::exchange(accuracy_, accuracy);
    e.last_promise = sharper || stalled ? kInfinity : model_promise_;
    in_.step = measuring_step(model);
    const double before = std::exchange(model_promise_, -0.5 * dot(model.gradient(), in_.step));
    e.contraction = std::isfinite(before) ? std::sqrt(model_promise_ / before) : 1;
    observe_step(state, model_promise_);
    e.stalled = stalled;
    e.exact = model.is_exact();
    e.rank_deficient = model.is_rank_deficient();
    e.nearly_singular = model.is_nearly_singular();
    const bool slow_cost = cost_pace_(e.cost, state.iterations);
    e.crawling = promise_pace_(e.promise, state.iterations) && slow_cost;
  }

  template <class State, class Model>
  Decision assess(State& state, Model& model, bool stalled) {
    if (const Decision early = assess_point(state); !early.proceeds()) return early;
    observe_model(state, model, stalled);
    return assess_step(state);
  }

  /// What can be decided without the model.
  template <class State>
  Decision assess_point(State& state) {
    Evidence& e = in_.evidence;
    auto& objective = state.objective;
    const bool linearized = objective.is_linearized_at(state.current);
    state.trust_model = false;
    in_.probe.begin_point();
    observe_point(state, linearized);
    if (is_zero(e)) {
      in_.finding = Finding::Zero;
      const Decision decision = check_zero(state, in_);
      if (!decision.stops_with(Status::Stalled)) return decision;
      e.row_excess = kInfinity;
    }
    if (in_.probe.calls() > kProbeCalls)
      return Decision::stop(Status::Stalled,
                            {rules::kProbeBudget, 1.0 * in_.probe.calls(), kProbeCalls});
    if (in_.for_root && root_pace_(e.cost, state.iterations) && !e.is_rounding())
      return in_.crawled();
    return conclude(state, try_exact_zeros(state, in_));
  }

  template <class State>
  Decision assess_step(State& state) {
    Evidence& e = in_.evidence;
    auto& objective = state.objective;
    in_.finding = classify(e);
    const auto ends = [&] { return !goes_on(in_.finding) || within_tolerance(e, tolerances_); };
    // A secant model's word on the end is worth only a fresh Jacobian.
    if (!objective.is_linearized_at(state.current))
      return ends() || e.promise <= kRefineBelow * e.cost ? Decision::rebuild()
                                                          : Decision::proceed();
    if (const Decision end = settling_.at_model(state, e, in_.step, in_.first); !end.proceeds())
      return end;
    if (ends() && !e.exact && e.has_gradient) {
      const double promise =
          in_.cgls.solve(objective.linearization(), state.current.residual, in_.step);
      observe_step(state, e.stalled ? promise : std::max(promise, e.promise));
      in_.finding = classify(e);
    }
    state.trust_model = e.promise <= e.resolution();
    return conclude(state, examine(state));
  }

  /// Applies the rule of refinement. True if that has dropped the Jacobian at hand.
  template <class State>
  bool refines(State& state, Finding finding) {
    const Refine when = refinement(in_.evidence, finding);
    const Refinement how{.noise = in_.noise.norm(), .long_steps = when == Refine::NowWithLongSteps};
    if (when == Refine::Next) state.objective.refine(how);
    const bool now = when == Refine::Now || when == Refine::NowWithLongSteps;
    return now && state.objective.discard_coarse_jacobian(how);
  }

  /// Puts the finding to its checks.
  template <class State>
  Decision examine(State& state) {
    const Evidence& e = in_.evidence;
    const auto granted =
        e.has_gradient && !e.is_rounding() ? within_tolerance(e, tolerances_) : std::nullopt;
    if (granted) {
      in_.finding = Finding::Continue;
      in_.look_again = false;
    }
    if (in_.finding == Finding::Stuck && !e.has_gradient)
      return Decision::stop(Status::Stalled,
                            in_.in_cost(rules::kNoDescent, e.promise, e.significant()));
    // Central differences would reach across a kink, so kinks come first.
    if (const Decision found = examine_short_steps(state); !found.proceeds()) return found;
    if (refines(state, in_.finding)) {
      in_.look_again = in_.look_again || in_.at_vertex;
      return Decision::rebuild();
    }
    if (granted) {
      const Decision objection =
          run_checks<State>(state, in_, {check_products<State>, check_unknowns<State>});
      return objection.proceeds() ? *granted : objection;
    }
    if (in_.finding == Finding::Rounding) {
      const Decision decision = check_zero(state, in_);
      const bool retry = decision.stops_with(Status::Stalled) && refines(state, Finding::Stuck);
      return retry ? Decision::rebuild() : decision;
    }
    return goes_on(in_.finding) ? Decision::proceed() : examine_minimum(state);
  }

  /// Looks for a kink or noise, if the steps fall far short of the model's.
  template <class State>
  Decision examine_short_steps(State& state) {
    Evidence& e = in_.evidence;
    const bool again = std::exchange(in_.look_again, false);
    if (again && e.promise > e.significant() && in_.finding == Finding::Continue) {
      e.stride = 0;
      in_.finding = Finding::Creeping;
    }
    // Noise can look like anything from close by, so a solve that goes on creeping measures it.
    if (!in_.for_root && creeps(e) && ++e.creeping_iterations >= kMaxIdle) {
      if (const Decision found = check_noise(state, in_); !found.proceeds()) return found;
    }
    in_.at_vertex = false;
    if (in_.finding != Finding::Stuck && in_.finding != Finding::Creeping) return {};
    if (!again) e.creep_limit = std::min(e.creep_limit, e.stride / kCreepRatio);
    const Decision found = check_smoothness(state, in_);
    if (in_.at_vertex) in_.finding = Finding::Stuck;
    return found;
  }

  template <class State>
  Decision examine_minimum(State& state) {
    const Evidence& e = in_.evidence;
    const bool stuck = in_.finding == Finding::Stuck;
    Decision objection = stuck && !in_.at_vertex ? check_noise(state, in_) : Decision::proceed();
    if (objection.proceeds() && stuck)
      objection = run_checks<State>(state, in_,
                                    {check_step_line<State>, check_valley<State>,
                                     check_gradient_line<State>, check_bent_step<State>});
    if (objection.proceeds()) {  // The null space is last: along a runaway it uses up the escapes.
      objection =
          run_checks<State>(state, in_,
                            {check_products<State>, check_unknowns<State>, check_weak_bounds<State>,
                             check_maximum<State>, check_runaway<State>, check_null_space<State>});
    }
    if (!objection.proceeds()) return objection;
    const Rule quiet = stuck ? rules::kProbes : rules::kPromise;
    const Rule rule = e.noise > kRounding * e.rounding ? rules::kNoise : quiet;
    const double found = stuck ? std::max(0.0, e.cost - in_.probe.lowest().cost) : e.promise;
    return Decision::stop(Status::Stationary, in_.in_cost(rule, found, e.significant()));
  }

  /// A minimum is no root.
  template <class State>
  Decision conclude(const State& state, Decision decision) {
    if (decision.proceeds()) return decision;
    forget_progress();
    const bool minimum = decision.action == Decision::Action::Stop && is_success(decision.status) &&
                         decision.status != Status::ZeroResidual;
    if (!in_.for_root || !minimum) return decision;
    known_x_ = state.current.x;
    known_cost_ = state.current.cost;
    return Decision::stop(Status::LocalMinimum, decision.reason);
  }

  Inquiry<Space> in_;
  Tolerances tolerances_;
  Settling settling_;
  Stagnation cost_pace_{kCostPace}, promise_pace_{kPromisePace}, root_pace_{kRootPace};
  typename Space::Vector known_x_ = blank<typename Space::Vector>();
  double carry_share_;
  double known_cost_ = kNaN;
  double model_promise_ = kInfinity;
  double accuracy_ = 0;  ///< Of the last Jacobian.
};

}  // namespace hookstep::detail::verdict

namespace hookstep::detail {

template <SpaceLike Space>
struct StationaryTest : verdict::Judge<Space> {
  StationaryTest() : verdict::Judge<Space>(false) {}
};

/// For a fit whose Jacobian is wanted only for its error bars.
template <SpaceLike Space>
struct FitTest : verdict::Judge<Space> {
  FitTest() : verdict::Judge<Space>(false, verdict::kCarryShareForErrors) {}
};

/// For a problem in blocks, whose last digits would be most of its time.
template <SpaceLike Space>
struct BlockTest : verdict::Judge<Space> {
  BlockTest() : verdict::Judge<Space>(false, verdict::kCarryShare, true) {}
};

template <SpaceLike Space>
struct RootTest : verdict::Judge<Space> {
  RootTest() : verdict::Judge<Space>(true) {}
};

}  // namespace hookstep::detail
