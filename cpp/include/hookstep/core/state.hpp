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
    start.x = x0;
    detail::require(detail::all_finite(start.x), "x0 must be finite");
    detail::validate(options, x0.size());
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
    extend_to(start.x);
    resolution = 0;
    trust_model = false;
  }

  /// The relative precision of the function.
  [[nodiscard]] double epsilon() const { return std::max(Space::kEpsilon, options.precision); }

  /// For a path that begins at the start.
  void forget_extent() {
    const auto& given = options.scaling.x_scale;
    detail::set_entries(extent, start.x.size(),
                        [&](Index j) { return given.size() > 0 ? given[j] : 0; });
    extend_to(start.x);
  }

  /// The size of each unknown: the largest that it has been, or its `x_scale` if that is more. One
  /// that has always been zero has shown no size, and counts as 1.
  [[nodiscard]] const Vector& typical_size() const { return typical_; }

  /// The largest move of an unknown, as a share of its typical size.
  [[nodiscard]] double in_typical_sizes(const Vector& move) const {
    return detail::max_entry(move.size(), [&](Index j) { return std::abs(move[j]) / typical_[j]; });
  }

  /// Evaluates `trial.x`.
  void evaluate_trial() {
    objective.evaluate_ahead(trial);
    if (trial.cost < best.cost) best = trial;
  }

  /// Makes the trial the current point.
  void accept() {
    step = trial.x - current.x;
    current.swap(trial);
    extend_to(current.x);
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
    return objective.linearize(trial) ? detail::dot(trial.gradient, step) : detail::kNaN;
  }

 private:
  void extend_to(const Vector& x) {
    typical_.resize(x.size());
    for (Index j = 0; j < x.size(); ++j) {
      extent[j] = std::max(extent[j], std::abs(x[j]));
      typical_[j] = extent[j] > 0 ? extent[j] : 1;
    }
  }

  Vector typical_ = detail::blank<Vector>();
};

}  // namespace hookstep
