#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/budget.hpp>
#include <hookstep/core/calls.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/linear_operator.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/core/point.hpp>
#include <hookstep/core/space.hpp>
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
  double withheld =
      0;  ///< The most that one held unknown could still lower the cost by moving inward.
  Budget* budget = nullptr;  ///< For linear solvers to keep the time limit by.
  double accuracy = 0;       ///< Relative error of the Jacobian.
  double level = 0;          ///< ‖r‖ + ‖column_norms ∘ x‖: ε times this is the rounding error of r.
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
    calls_.epsilon = std::max(S::kEpsilon, options.precision);
    jacobians_ = 0;
    stand_in_.reset();
    has_jacobian_ = false;
    scale_ = 1;
    loss_ = options.loss;
    calls_.box.set(options.bounds);
    weighted_ = options.weights.size() > 0 || !loss_.is_linear() || box().is_bounded();
    for (Index j = 0; j < point.x.size() && box().is_bounded(); ++j) {
      require(box().clamp(j, point.x[j]) == point.x[j], "x0 must lie within the bounds");
    }
    unknowns_ = point.x.size();
    calls_(point.x, values(point));
    require(calls_.length > 0, "fun returned no residuals; expected at least one");
    forget_derivatives();
    if (weighted_) root_weights_.setOnes(calls_.length);
    if (options.weights.size() > 0) {
      require_length("weights", options.weights.size(), calls_.length, "residual");
      root_weights_ = options.weights.cwiseSqrt().template cast<Scalar>();
    }
    complete(point);
  }

  /// Chooses the power of two by which residuals are multiplied: one, unless those of `point` are
  /// extreme. Other points are then out of date.
  void rescale(Point<S>& point) {
    if (scale_ == 1 && point.cost > square(1 / kExtreme) && point.cost < square(kExtreme)) return;
    if (!values(point).allFinite() || values(point).isZero(0)) return;
    if (!std::exchange(weighted_, true)) {
      root_weights_.setOnes(calls_.length);
      point.unweighted = point.residual;
    }
    scale_ = 1;
    weigh(point);
    const double size = point.residual.template lpNorm<Eigen::Infinity>();
    if (std::isfinite(size) && size > 0 && (size > kExtreme || size < 1 / kExtreme)) {
      constexpr int kLimit = std::numeric_limits<Scalar>::max_exponent - 4;
      scale_ = std::ldexp(Scalar(1), std::clamp(-std::ilogb(size), -kLimit, kLimit));
      weigh(point);
    }
    linearized_id_ = -1;
    has_jacobian_ = false;
  }

  /// Whether a residual that was scaled down has since fallen so far that it needs a new scale.
  [[nodiscard]] bool has_outrun_scale(const Point<S>& point) const {
    return scale_ < 1 && point.cost < square(0.5 / kExtreme) && !point.unweighted.isZero(0);
  }

  [[nodiscard]] double scale() const { return scale_; }
  /// A cost in the caller's units.
  [[nodiscard]] double unscaled(double cost) const { return cost / scale_ / scale_; }

  /// Moves `point.x` into the box, and fills in its residual and cost.
  /// A refused call leaves the cost infinite.
  void evaluate(Point<S>& point) {
    box().clamp(point.x);
    if (point.x.allFinite() && calls_(point.x, values(point))) {
      complete(point);
      return;
    }
    point.residual.setConstant(calls_.length, static_cast<Scalar>(kNaN));
    point.cost = kInfinity;
    point.id = -1;
  }

  /// Computes the Jacobian, unless it is at hand, and the gradient. False if the budget ran out
  /// or the Jacobian is not finite.
  bool linearize(Point<S>& point) {
    if (!is_linearized_at(point)) {
      linearized_id_ = -1;
      has_jacobian_ = false;
      auto& jacobian = weighted_ ? unweighted_jacobian_ : linear_.jacobian;
      if (!derivative_.evaluate(calls_, point.x, values(point), jacobian)) return false;
      ++jacobians_;
      if (weighted_)
        scale_rows(jacobian, row_factors(point.unweighted, row_factors_), linear_.jacobian);
      column_norms(linear_.jacobian, linear_.column_norms);
      if (!linear_.column_norms.allFinite()) return false;
      linear_.budget = &calls_.budget;
      linear_.accuracy = std::max(derivative_.accuracy(), calls_.epsilon);
      linear_.level = safe_norm(point.residual) + scaled_norm(linear_.column_norms, point.x);
      linearized_id_ = point.id;
      has_jacobian_ = true;
      coarse_ = false;
      if (box().is_bounded()) {
        linear_.free.setOnes(unknowns_);
        linear_.withheld = 0;
        multiply_transposed(linear_.jacobian, point.residual, point.gradient);
        hold(point, -point.gradient, true);
      }
    }
    if (has_gradient()) multiply_transposed(linear_.jacobian, point.residual, point.gradient);
    return true;
  }

  /// Holds the unknowns that `direction` pushes against a bound on which they lie, to rounding. The
  /// models then see a problem in the others alone. With `ties`, also those that cannot move at
  /// all. True if it held any.
  template <class Direction>
  bool hold(Point<S>& point, const Direction& direction, bool ties = false) {
    bool any = false;
    for (Index j = 0; j < unknowns_ && box().is_bounded(); ++j) {
      const auto on_bound = [&](double sign) {
        const double room = box().room(j, point.x[j], sign);
        return room <= 0 || (linear_.column_norms[j] > 0 &&
                             room * linear_.column_norms[j] <= calls_.epsilon * linear_.level);
      };
      const bool blocked =
          (direction[j] != 0 && on_bound(direction[j])) || (ties && on_bound(1) && on_bound(-1));
      if (linear_.free[j] == 0 || !blocked) continue;
      linear_.free[j] = 0;
      any = true;
      if (!ties)
        linear_.withheld =
            std::max(linear_.withheld, square(point.gradient[j] / linear_.column_norms[j]) / 2);
    }
    if (!any) return false;
    scale_columns(linear_.jacobian, linear_.free);
    linear_.column_norms.array() *= linear_.free.array();
    point.gradient.array() *= linear_.free.array();
    return true;
  }

  [[nodiscard]] const Box<S>& box() const { return calls_.box; }
  [[nodiscard]] bool is_held(Index j) const { return box().is_bounded() && linear_.free[j] == 0; }

  /// The weighted Jacobian at another x, leaving the one at hand alone. False if there is none.
  bool jacobian_elsewhere(const typename S::Vector& x, typename S::Jacobian& out) {
    // Only differences and a loss read the residual; otherwise its length is enough.
    work_.setZero(calls_.length);
    const bool needed = derivative_.accuracy() > S::kEpsilon || !loss_.is_linear();
    if (needed && !(calls_(x, work_) && work_.allFinite())) return false;
    if (!derivative_.evaluate(calls_, x, work_, out)) return false;
    ++jacobians_;
    typename S::Residual factors = work_;
    if (weighted_) scale_rows(typename S::Jacobian(out), row_factors(work_, factors), out);
    typename S::Vector norms = x;
    column_norms(out, norms);
    return norms.allFinite();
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
    if (!weighted_) return;
    work_ = (row_factors_.array() > 0).select(row_factors_.cwiseInverse(), Scalar(0));
    scale_rows(typename S::Jacobian(matrix), work_, matrix);
  }

  /// The cost's gradient from a matrix J without weights.
  void gradient_from(const typename S::Jacobian& matrix, const Point<S>& point,
                     typename S::Vector& out) {
    if (weighted_)
      work_ = (row_factors(point.unweighted, work_) / scale_).cwiseProduct(point.residual / scale_);
    multiply_transposed(matrix, weighted_ ? work_ : point.residual, out);
  }

  /// Makes later Jacobians as accurate as they can be.
  void refine(Refinement how = {}) {
    how.noise /= scale_;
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
    linearized_id_ = -1;
    coarse_ = false;
  }

  [[nodiscard]] const Linearization<S>& linearization() const { return linear_; }
  [[nodiscard]] const typename S::Jacobian& unweighted_jacobian() const {
    return weighted_ ? unweighted_jacobian_ : linear_.jacobian;
  }
  [[nodiscard]] typename S::Residual& values(Point<S>& point) const {
    return weighted_ ? point.unweighted : point.residual;
  }
  [[nodiscard]] bool has_costly_jacobian() const { return derivative_.is_costly(); }
  [[nodiscard]] Budget& budget() { return calls_.budget; }
  [[nodiscard]] std::int64_t evaluations() const { return calls_.budget.calls(); }
  [[nodiscard]] std::int64_t jacobians() const { return jacobians_; }

 private:
  /// About the fifth root of the largest number.
  static constexpr double kExtreme = sizeof(Scalar) < sizeof(double) ? 0x1p25 : 0x1p200;

  /// The derivative of each weighted, robust residual by the plain one.
  const typename S::Residual& row_factors(const typename S::Residual& values,
                                          typename S::Residual& out) {
    if (!loss_.is_linear()) scratch_ = root_weights_.cwiseProduct(values);
    out = root_weights_;
    if (!loss_.is_linear()) apply_loss(loss_, scratch_, &out);
    if (scale_ != 1) out *= scale_;
    return out;
  }

  void complete(Point<S>& point) {
    if (stand_in_)
      values(point) = values(point).array().isFinite().select(values(point), *stand_in_);
    weigh(point);
    point.id = calls_.budget.calls();
  }

  void weigh(Point<S>& point) {
    if (weighted_) point.residual = root_weights_.cwiseProduct(point.unweighted);
    if (!loss_.is_linear()) apply_loss<typename S::Residual>(loss_, point.residual, nullptr);
    if (scale_ != 1) point.residual *= scale_;
    const double cost = 0.5 * point.residual.template cast<double>().squaredNorm();
    point.cost = std::isfinite(cost) ? cost : kInfinity;
  }

  Calls<S, Function> calls_;
  Source derivative_;
  Linearization<S> linear_;
  typename S::Jacobian unweighted_jacobian_ = blank<typename S::Jacobian>();
  typename S::Residual root_weights_ = blank<typename S::Residual>();
  typename S::Residual work_ = blank<typename S::Residual>();
  typename S::Residual row_factors_ = blank<typename S::Residual>();
  typename S::Residual scratch_ = blank<typename S::Residual>();
  Loss loss_;
  Index unknowns_ = 0;
  std::int64_t linearized_id_ = -1;
  std::int64_t jacobians_ = 0;
  std::optional<Scalar> stand_in_;
  Scalar scale_ = 1;
  bool has_jacobian_ = false;
  bool weighted_ = false;  ///< Whether the models see something other than the plain r and J.
  bool coarse_ = false;
};

}  // namespace hookstep::detail
