#pragma once

#include <algorithm>
#include <cstdint>
#include <hookstep/core/budget.hpp>
#include <hookstep/core/calls.hpp>
#include <hookstep/core/chart.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/linear_operator.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/core/point.hpp>
#include <hookstep/core/space.hpp>
#include <hookstep/core/weighting.hpp>
#include <optional>
#include <utility>

namespace hookstep::detail {

/// The linear model r + J·s of the weighted residual at one point.
template <SpaceLike Space>
struct Linearization {
  typename Space::Jacobian jacobian = blank<typename Space::Jacobian>();
  typename Space::Vector column_norms = blank<typename Space::Vector>();
  /// 0 for an unknown that a bound holds, whose column is then zero, else 1. Only with bounds.
  typename Space::Vector free = blank<typename Space::Vector>();
  /// For a held unknown, how far it alone could lower the cost by moving inward; negative by as
  /// much if the cost rises that way. Zero for the others. Only with bounds.
  typename Space::Vector inward_promise = blank<typename Space::Vector>();
  Budget* budget = nullptr;  ///< For linear solvers to keep the time limit by.
  double accuracy = 0;       ///< Relative error of the Jacobian.
  double level = 0;          ///< ‖r‖ + ‖column_norms ∘ x‖: ε times this is the rounding error of r.
  int workers = 1;           ///< The threads that a linear solver may use.
};

/// The cost ½ Σ wᵢrᵢ(x)² and its derivatives. It holds one Jacobian: the last that was asked for.
template <SpaceLike S, class Function, Derivative<S, Function> Source>
class Objective {
 public:
  using Space = S;
  using Scalar = typename S::Scalar;

  Objective(Function function, Source derivative)
      : calls_{std::move(function)}, derivative_(std::forward<Source>(derivative)) {}

  /// Begins a solve by evaluating `point`.
  void start(const Options& options, Point<S>& point) {
    calls_.budget.start(options.limits);
    calls_.length = -1;
    calls_.shifted = false;
    calls_.epsilon = std::max(S::kEpsilon, options.precision);
    jacobians_ = 0;
    stand_in_.reset();
    has_jacobian_ = false;
    weighting_.reset(options);
    calls_.box.set(options.bounds);

    for (Index j = 0; j < point.x.size() && box().is_bounded(); ++j) {
      require(box().clamp(j, point.x[j]) == point.x[j], "x0 must lie within the bounds");
    }
    for (const Index j : options.fixed) calls_.box.fix(j, point.x);
    unknowns_ = point.x.size();
    if constexpr (requires { calls_.function.chart(); }) {
      chart_ = calls_.function.chart();
      linear_.workers = calls_.function.workers();
    }
    if (chart_ != nullptr) point.place = chart_->first_place();
    call(point, true);
    require(calls_.length > 0, "fun returned no residuals; expected at least one");
    forget_derivatives();
    weighting_.set_weights(options.weights, calls_.length);
    complete(point);
  }

  /// Lets the source of Jacobians look at the function, at a start that is finite and no solution.
  void prepare(Point<S>& point) {
    if constexpr (requires { derivative_.prepare(calls_, point.x, values(point)); }) {
      if (point.cost == 0 || !all_finite(values(point))) return;
      derivative_.prepare(calls_, point.x, values(point));
    }
  }

  /// Makes the function f − offset, until `unshift`. Of all points, only this one is kept up.
  void shift(const auto& offset, Point<S>& point) {
    calls_.offset = offset;
    calls_.shifted = true;
    values(point) -= calls_.offset;
    weighting_.apply(point);
    keep_only_jacobian();
  }
  void unshift() {
    calls_.shifted = false;
    keep_only_jacobian();
  }
  /// Gives the point of the last call the function's own values.
  void remove_shift(Point<S>& point) const {
    values(point) = calls_.unshifted;
    weighting_.apply(point);
  }

  /// See `Weighting::rescale`.
  void rescale(Point<S>& point) {
    if (!weighting_.rescale(point)) return;
    linearized_id_ = carried_id_ = -1;
    has_jacobian_ = false;
  }

  [[nodiscard]] bool has_outrun_scale(const Point<S>& point) const {
    return weighting_.is_outrun(point);
  }
  [[nodiscard]] double scale() const { return weighting_.scale(); }
  /// A cost in the caller's units.
  [[nodiscard]] double unscaled(double cost) const { return cost / scale() / scale(); }

  /// Moves `point.x` into the box, and fills in its residual and cost.
  /// A refused call leaves the cost infinite.
  void evaluate(Point<S>& point) { evaluate(point, false); }
  /// The same for a point that may need its Jacobian next.
  void evaluate_ahead(Point<S>& point) { evaluate(point, true); }

  /// Whether `evaluate_ahead` has its own way to the values, which may round differently.
  static constexpr bool kLooksAhead =
      requires(Source source, Calls<S, Function> calls, Point<S> point) {
        source.call(calls, point.x, point.residual);
      };

  /// Computes the Jacobian, unless it is at hand, and the gradient. False if the budget ran out
  /// or the Jacobian is not finite.
  bool linearize(Point<S>& point) {
    if (!is_linearized_at(point)) {
      linearized_id_ = -1;
      has_jacobian_ = false;
      auto& jacobian = weighting_.is_active() ? unweighted_jacobian_ : linear_.jacobian;
      if (std::exchange(carried_id_, -1) != point.id || point.id < 0) {
        if (!derivative_.evaluate(calls_, argument(point), values(point), jacobian)) return false;
        ++jacobians_;
      }
      if (weighting_.is_active())
        scale_rows(jacobian, weighting_.row_factors(point.unweighted, row_factors_),
                   linear_.jacobian);
      column_norms(linear_.jacobian, linear_.column_norms);
      if (!all_finite(linear_.column_norms)) return false;
      linear_.budget = &calls_.budget;
      linear_.accuracy = std::max(derivative_.accuracy(), calls_.epsilon);
      linear_.level = safe_norm(point.residual) + scaled_norm(linear_.column_norms, point.x);
      linearized_id_ = point.id;
      has_jacobian_ = true;
      coarse_ = false;
      if (box().is_bounded()) {
        linear_.free.setOnes(unknowns_);
        linear_.inward_promise.setZero(unknowns_);
        multiply_transposed(linear_.jacobian, point.residual, point.gradient);
        hold_along(point, point.gradient, -1, true);
      }
    }
    if (has_gradient()) multiply_transposed(linear_.jacobian, point.residual, point.gradient);
    return true;
  }

  /// Lets the Jacobian of one point serve for another, so close that it cannot differ by much more
  /// than its own error. One that is about to be refined does not.
  void carry_jacobian(const Point<S>& from, const Point<S>& to) {
    if (is_linearized_at(from) && !coarse_) carried_id_ = to.id;
  }

  /// Holds the unknowns that `direction` pushes against a bound on which they lie, to rounding. The
  /// models then see a problem in the others alone. True if it held any.
  bool hold(Point<S>& point, const typename S::Vector& direction) {
    return hold_along(point, direction, 1, false);
  }

  /// Makes every new point: `step` from another, and within the box.
  void plus(const Point<S>& from, const auto& step, Point<S>& to) const {
    box().plus(from.x, step, to.x);
    if (chart_ != nullptr && all_finite(to.x)) chart_->plus(from.place, from.x, to.x, to.place);
  }
  /// What the function is called with.
  [[nodiscard]] const typename S::Vector& argument(const Point<S>& point) const {
    return chart_ != nullptr ? point.place : point.x;
  }
  [[nodiscard]] const Box<S>& box() const { return calls_.box; }
  [[nodiscard]] bool is_held(Index j) const { return box().is_bounded() && linear_.free[j] == 0; }

  /// The weighted Jacobian at `step` from a point, leaving the one at hand alone. False if there is
  /// none.
  bool jacobian_elsewhere(const Point<S>& from, const auto& step, typename S::Jacobian& out) {
    Point<S> there;
    plus(from, step, there);
    if (!all_finite(there.x)) return false;
    const auto& x = argument(there);
    // Only differences and a loss read the residual; otherwise its length is enough.
    work_.setZero(calls_.length);
    const bool needed = derivative_.accuracy() > S::kEpsilon || weighting_.has_loss();
    if (needed && !(calls_(x, work_) && all_finite(work_))) return false;
    if (!derivative_.evaluate(calls_, x, work_, out)) return false;
    ++jacobians_;
    typename S::Residual factors = work_;
    if (weighting_.is_active())
      scale_rows(typename S::Jacobian(out), weighting_.row_factors(work_, factors), out);
    column_norms(out, there.gradient);
    return all_finite(there.gradient);
  }

  [[nodiscard]] bool is_linearized_at(const Point<S>& point) const {
    return point.id >= 0 && point.id == linearized_id_;
  }

  /// False if the Jacobian is an operator without the product Jᵀ·v.
  [[nodiscard]] bool has_gradient() const { return has_transpose(linear_.jacobian); }

  /// Whether a Jacobian is at hand, from whatever point.
  [[nodiscard]] bool has_jacobian() const { return has_jacobian_; }

  /// Makes this value stand in for residuals that are not finite at later points.
  void replace_non_finite(double value) { stand_in_ = static_cast<Scalar>(value); }

  /// Removes the weights from a matrix that stands for the weighted Jacobian.
  void unweight(typename S::Jacobian& matrix) {
    if (!weighting_.is_active()) return;
    set_entries(work_, calls_.length,
                [&](Index i) { return row_factors_[i] > 0 ? 1 / row_factors_[i] : 0; });
    scale_rows(typename S::Jacobian(matrix), work_, matrix);
  }

  /// The cost's gradient from a matrix J without weights.
  void gradient_from(const typename S::Jacobian& matrix, const Point<S>& point,
                     typename S::Vector& out) {
    if (weighting_.is_active()) {
      weighting_.row_factors(point.unweighted, work_);
      for (Index i = 0; i < work_.size(); ++i)
        work_[i] = work_[i] / scale() * (point.residual[i] / scale());
    }
    multiply_transposed(matrix, weighting_.is_active() ? work_ : point.residual, out);
  }

  /// Makes later Jacobians as accurate as they can be.
  void refine(Refinement how = {}) {
    how.noise /= weighting_.scale();
    coarse_ = derivative_.refine(how) || coarse_;
  }

  /// Drops the Jacobian at hand if a more accurate one can be had, and says whether it did.
  bool discard_coarse_jacobian(const Refinement& how = {}) {
    refine(how);
    if (coarse_) linearized_id_ = -1;
    return std::exchange(coarse_, false);
  }

  /// Forgets what the derivative policy has learnt, for a start from somewhere else.
  void forget_derivatives() {
    derivative_.reset(calls_.length, unknowns_);
    linearized_id_ = carried_id_ = -1;
    coarse_ = false;
  }

  [[nodiscard]] const Linearization<S>& linearization() const { return linear_; }
  [[nodiscard]] const typename S::Jacobian& unweighted_jacobian() const {
    return weighting_.is_active() ? unweighted_jacobian_ : linear_.jacobian;
  }
  /// Without weights.
  void hand_over_jacobian(typename S::Jacobian& out, bool for_good) {
    auto& jacobian = weighting_.is_active() ? unweighted_jacobian_ : linear_.jacobian;
    if (for_good) {
      give_away(jacobian, out);
    } else {
      out = jacobian;
    }
  }
  [[nodiscard]] typename S::Residual& values(Point<S>& point) const {
    return weighting_.values(point);
  }
  [[nodiscard]] bool has_costly_jacobian() const { return derivative_.is_costly(); }
  [[nodiscard]] Budget& budget() { return calls_.budget; }
  [[nodiscard]] std::int64_t evaluations() const { return calls_.budget.calls(); }
  [[nodiscard]] std::int64_t jacobians() const { return jacobians_; }

 private:
  /// `hold` for sense·direction. With `ties`, also the unknowns that cannot move at all.
  bool hold_along(Point<S>& point, const typename S::Vector& direction, double sense, bool ties) {
    bool any = false;
    for (Index j = 0; j < unknowns_ && box().is_bounded(); ++j) {
      const auto on_bound = [&](double sign) {
        const double room = box().room(j, point.x[j], sign);
        return room <= 0 || (linear_.column_norms[j] > 0 &&
                             room * linear_.column_norms[j] <= calls_.epsilon * linear_.level);
      };
      const bool blocked = (direction[j] != 0 && on_bound(sense * direction[j])) ||
                           (ties && on_bound(1) && on_bound(-1));
      if (linear_.free[j] == 0 || !blocked) continue;
      linear_.free[j] = 0;
      any = true;
      if (const Scalar norm = linear_.column_norms[j]; norm > 0)
        linear_.inward_promise[j] =
            static_cast<Scalar>(square(point.gradient[j] / norm) / (ties ? -2 : 2));
    }
    if (!any) return false;
    scale_columns(linear_.jacobian, linear_.free);
    for (Index j = 0; j < unknowns_; ++j) {
      if (linear_.free[j] == 0) linear_.column_norms[j] = point.gradient[j] = 0;
    }
    return true;
  }

  bool call(Point<S>& point, [[maybe_unused]] bool ahead) {
    if constexpr (kLooksAhead) {
      if (ahead) return derivative_.call(calls_, argument(point), values(point));
    }
    return calls_(argument(point), values(point), Budget::Purpose::Point);
  }

  void evaluate(Point<S>& point, bool ahead) {
    box().clamp(point.x);
    if (all_finite(point.x) && call(point, ahead)) {
      complete(point);
      return;
    }
    point.residual.setConstant(calls_.length, static_cast<Scalar>(kNaN));
    point.cost = kInfinity;
    point.id = -1;
  }

  /// It stays good under a shift, but not what was made from it and the residual.
  void keep_only_jacobian() {
    if (linearized_id_ >= 0) carried_id_ = std::exchange(linearized_id_, -1);
  }

  void complete(Point<S>& point) {
    auto& found = values(point);
    for (Index i = 0; stand_in_ && i < found.size(); ++i) {
      if (!std::isfinite(found[i])) found[i] = *stand_in_;
    }
    weighting_.apply(point);
    point.id = calls_.budget.calls();
  }

  Calls<S, Function> calls_;
  Source derivative_;
  const Chart<typename S::Vector>* chart_ = nullptr;
  Linearization<S> linear_;
  typename S::Jacobian unweighted_jacobian_ = blank<typename S::Jacobian>();
  typename S::Residual work_ = blank<typename S::Residual>();
  typename S::Residual row_factors_ = blank<typename S::Residual>();
  Weighting<S> weighting_;
  Index unknowns_ = 0;
  std::int64_t linearized_id_ = -1;
  std::int64_t carried_id_ = -1;
  std::int64_t jacobians_ = 0;
  std::optional<Scalar> stand_in_;
  bool has_jacobian_ = false;
  bool coarse_ = false;
};

}  // namespace hookstep::detail
