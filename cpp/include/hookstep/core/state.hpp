#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/objective.hpp>
#include <hookstep/core/options.hpp>
#include <utility>

namespace hookstep {

/// What the loop and its policies share during a solve.
template <class Objective>
struct State {
  using Space = typename Objective::Space;
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  State(Objective objective, Options options)
      : objective(std::move(objective)), options(std::move(options)) {}

  Objective objective;
  Options options;
  Point<Space> start;
  Point<Space> current;
  Point<Space> trial;  ///< After an acceptance: the previous point.
  Point<Space> kept;   ///< An acceptable trial, set aside while a bolder one is tried.
  Point<Space> best;   ///< The lowest cost of the whole solve.
  Vector step =
      detail::blank<Vector>();  ///< From `current` to `trial`; after an acceptance, the step taken.
  Vector extent = detail::blank<Vector>();  ///< The largest magnitude that each unknown has had.
  double slope = 0;                         ///< The model's gradient times `step`.
  /// Changes of the cost below this are rounding. The stopping test maintains it.
  double resolution = 0;
  /// Whether the model's word decides a trial that the cost cannot resolve.
  bool trust_model = false;
  std::int64_t iterations = 0;  ///< Of this stage.
  std::int64_t earlier_iterations =
      0;                        ///< Of this stage too, before it began anew in another scale.
  Reason reason;                ///< What ended the last stage.
  bool gives_jacobian = false;  ///< The result takes the Jacobian's storage, and need not copy it.

  /// Checks the options and evaluates the start.
  template <detail::DenseMatrix Start>
  void begin(const Start& x0) {
    detail::require(x0.size() > 0, "x0 is empty; expected at least one unknown");
    detail::require(x0.allFinite(), "x0 must be finite");
    detail::validate(options, x0.size());
    start.x = x0;
    start.gradient.setZero(x0.size());
    forget_extent();
    objective.start(options, start);
    restart();
  }

  /// Begins anew from `start`, in a scale that suits it.
  void restart() {
    if (options.rescale) objective.rescale(start);
    best = trial = current = start;
    kept.resize_like(start);
    step.setZero(start.x.size());
    extent = extent.cwiseMax(start.x.cwiseAbs());
    resolution = 0;
    trust_model = false;
  }

  /// The relative precision of the function.
  [[nodiscard]] double epsilon() const { return std::max(Space::kEpsilon, options.precision); }

  /// For a path that begins at the start.
  void forget_extent() {
    extent = start.x.cwiseAbs();
    if (const auto& given = options.scaling.x_scale; given.size() > 0)
      extent = extent.cwiseMax(given.template cast<Scalar>());
  }

  /// The size of each unknown, as an array: the largest that it has been, or its `x_scale` if that
  /// is more. One that has always been zero has shown no size, and counts as 1.
  [[nodiscard]] auto typical_size() const {
    return extent.array() + (extent.array() == 0).template cast<Scalar>();
  }

  /// The largest move of an unknown, as a share of its typical size.
  [[nodiscard]] double in_typical_sizes(const auto& move) const {
    return (move.array().abs() / typical_size()).maxCoeff();
  }

  /// Evaluates `trial.x`.
  void evaluate_trial() {
    objective.evaluate(trial);
    if (trial.cost < best.cost) best = trial;
  }

  /// Makes the trial the current point.
  void accept() {
    step = trial.x - current.x;
    current.swap(trial);
    extent = extent.cwiseMax(current.x.cwiseAbs());
  }

  /// How far the trial lowers the cost: −∞ if it is not finite. Close to a minimum the gradient
  /// still resolves what the cost does not, and a Newton step's decrease stands in (Conn, Gould
  /// and Toint 2000, §17.4.2).
  [[nodiscard]] double decrease() const {
    const double actual = current.cost - trial.cost;
    const bool tie = trust_model && std::abs(actual) <= resolution && trial.cost <= start.cost;
    return tie ? -0.5 * slope : actual;
  }

  /// The cost's derivative along `step` at the trial; NaN if there is none. The Jacobian is kept,
  /// so accepting the trial does not compute it again.
  double slope_at_trial() {
    detail::require(objective.has_gradient(), "a Wolfe search needs the product Jᵀ·v");
    return objective.linearize(trial) ? trial.gradient.dot(step) : detail::kNaN;
  }
};

}  // namespace hookstep
