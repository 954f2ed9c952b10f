#pragma once

#include <concepts>
#include <cstdint>
#include <hookstep/core/entries.hpp>
#include <hookstep/core/reason.hpp>
#include <hookstep/core/space.hpp>
#include <hookstep/core/status.hpp>
#include <optional>

namespace hookstep {

// A Model owns the curvature B and its factorization: cost(x + s) ≈ cost + gᵀs + ½ sᵀBs.

/// The least that a model offers; enough for a line search.
template <class M>
concept DirectionModel = requires(M& model) {
  typename M::Vector;
  { model.gradient() } -> std::convertible_to<const typename M::Vector&>;
  /// The diagonal D of the norm ‖D·s‖ that measures steps.
  { model.scale() } -> std::convertible_to<const typename M::Vector&>;
  /// −B⁺g.
  { model.newton_step() } -> std::convertible_to<const typename M::Vector&>;
  /// Whether rebuilding from a fresh Jacobian would give a different model.
  { model.is_stale() } -> std::same_as<bool>;
  /// Whether `newton_step` minimizes ‖r + J·s‖ to working precision.
  { model.is_exact() } -> std::same_as<bool>;
  { model.is_rank_deficient() } -> std::same_as<bool>;
  /// Whether the rank is within reach of the error of forward differences.
  { model.is_nearly_singular() } -> std::same_as<bool>;
};

/// A model that can be evaluated along any vector, as a dogleg needs.
template <class M>
concept QuadraticModel = DirectionModel<M> && requires(M& model, const typename M::Vector& v) {
  /// vᵀBv.
  { model.curvature(v) } -> std::convertible_to<double>;
};

/// The solution s of (B + damping·D²)·s = −g, as the search for a damping sees it.
struct ShiftedSolution {
  double length;       ///< ‖D·s‖.
  double sensitivity;  ///< −½ d(length²)/d(damping).
};

/// A model that solves shifted systems, as Levenberg-Marquardt and the hook step need.
template <class M>
concept ShiftedModel = QuadraticModel<M> && requires(M& model, typename M::Vector& step) {
  { model.solve_shifted(1.0, step) } -> std::same_as<ShiftedSolution>;
};

/// A model that can tell how far its Newton step was to be trusted, as `Guarded` needs.
template <class M, class Residual>
concept GuardableModel =
    ShiftedModel<M> && requires(M& model, typename M::Vector& step, const Residual& reached) {
      { model.correct(reached, step) } -> std::same_as<bool>;
      { model.holds_over(step, reached) } -> std::same_as<bool>;
      model.damp_by_size();
    };

/// What keeps a step short: the term (weight / power)·‖s‖^power or, if it is positive, a radius.
struct Restraint {
  double weight = 0;
  double power = 2;
  double radius = 0;
};

struct RestrainedSolution {
  double multiplier = 0;  ///< The λ of (B + λ·S)·s = −g, before any rescaling of s.
  double length = 0;      ///< ‖s‖_S.
  int factorizations = 0;
  int products = 0;
  bool indefinite = false;
  bool hard_case = false;
  bool perturbed = false;  ///< The norm was made from B, and its diagonal had to be raised.
};

/// A model that finds its global minimizer under a restraint, in a norm S of its own. B may be
/// indefinite.
template <class M>
concept RestrainedModel = QuadraticModel<M> && requires(M& model, typename M::Vector& v) {
  { model.solve_restrained(Restraint{}, v) } -> std::same_as<RestrainedSolution>;
  { model.length(v) } -> std::convertible_to<double>;
  { model.dual_norm(v) } -> std::convertible_to<double>;
  { model.default_power() } -> std::convertible_to<double>;
};

/// How the loop drives a model. `reset` begins a stage, `rebuild` starts afresh at the current
/// point, and `update` follows an accepted step. The last two return what went wrong, if anything.
/// An optional `reject()` hears of each rejected trial, and ends the search by returning true.
/// An optional `has_left_norm()` is asked before each search, and true resets the step.
template <class M, class State>
concept ModelFor = DirectionModel<M> && requires(M& model, State& state) {
  model.reset(state);
  { model.rebuild(state) } -> std::same_as<std::optional<Status>>;
  { model.update(state) } -> std::same_as<std::optional<Status>>;
};

/// A description of a model or a linear solver, which makes one for each problem.
template <class P, class Space>
concept PolicyFor = requires(const P& policy) { policy.template make<Space>(); };

/// −(gᵀs + ½ sᵀBs), unless the model has a prediction of its own.
template <QuadraticModel M>
double predicted_decrease(M& model, const typename M::Vector& step) {
  if constexpr (requires { model.predicted_decrease(step); }) {
    return model.predicted_decrease(step);
  } else {
    return -(detail::dot(model.gradient(), step) + 0.5 * model.curvature(step));
  }
}

/// A Step or Model that works within bounds says so with `honours_bounds()`.
template <class Policy>
bool honours_bounds(Policy& policy) {
  if constexpr (requires { policy.honours_bounds(); }) return policy.honours_bounds();
  return false;
}

/// What a Step makes of a trial.
enum class Verdict : std::uint8_t {
  Accept,
  Retry,
  KeepAndRetry,  ///< Good enough, but try another; this one becomes `State::kept`.
  AcceptKept,    ///< Go back to the trial that was kept.
  GiveUp,
};

/// A Step prepares once per model, then proposes and judges trials until one is accepted.
template <class S, class Model, class State>
concept StepFor = requires(S& step, Model& model, State& state, typename Model::Vector& proposal) {
  step.reset();
  step.prepare(state, model);
  step.propose(state, model, proposal);
  { step.judge(state, model) } -> std::same_as<Verdict>;
};

namespace detail {

/// The step that measures stationarity: the Gauss-Newton step if the model keeps one apart.
template <DirectionModel M>
const typename M::Vector& measuring_step(M& model) {
  if constexpr (requires { model.gauss_newton_step(); }) {
    return model.gauss_newton_step();
  } else {
    return model.newton_step();
  }
}

/// What a stopping test tells the loop to do.
struct Decision {
  enum class Action : std::uint8_t {
    Proceed,
    Rebuild,  ///< Start the model and the step afresh at the current point.
    Jump,     ///< The test found a better point, left in `State::trial`: go there and rebuild.
    Stop,
  };
  Action action = Action::Proceed;
  Status status = Status::Stalled;
  Reason reason{};

  static Decision proceed() { return {}; }
  static Decision rebuild() { return {.action = Action::Rebuild}; }
  static Decision jump() { return {.action = Action::Jump}; }
  static Decision stop(Status status, const Reason& reason = {}) {
    return {.action = Action::Stop, .status = status, .reason = reason};
  }
  [[nodiscard]] bool proceeds() const { return action == Action::Proceed; }
  [[nodiscard]] bool stops_with(Status which) const {
    return action == Action::Stop && status == which;
  }
};

/// What a solve returns.
enum class Ending : std::uint8_t {
  BestPointAndJacobian,  ///< The best point, and the Jacobian there.
  BestPoint,  ///< The best point, and the last Jacobian or Broyden matrix, at no further cost.
  LastPoint,  ///< As `BestPoint`, but wherever the iteration ended.
};

/// Decides when a stage ends. It is asked at the start, whenever the model is up to date, after
/// every search, and when a fresh model has given no step. It must limit the rebuilds it asks for.
template <class T, class Model, class State>
concept StoppingTest = requires(T& test, Model& model, State& state, bool moved) {
  { test.ending() } -> std::same_as<Ending>;
  { test.at_start(state) } -> std::same_as<Decision>;
  { test.at_model(state, model) } -> std::same_as<Decision>;
  { test.after_search(state, model, moved) } -> std::same_as<Decision>;
  { test.at_stall(state, model) } -> std::same_as<Decision>;
};

}  // namespace detail
}  // namespace hookstep
