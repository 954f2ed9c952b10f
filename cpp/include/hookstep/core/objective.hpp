#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/budget.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/linear_operator.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/core/space.hpp>
#include <optional>
#include <utility>

namespace hookstep {

/// A point, with what has been computed there.
template <SpaceLike Space>
struct Point {
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  Vector x = detail::blank<Vector>();
  Residual residual = detail::blank<Residual>();    ///< Times √weights.
  Residual unweighted = detail::blank<Residual>();  ///< If there are weights.
  Vector gradient = detail::blank<Vector>();        ///< Once it is linearized.
  double cost = detail::kInfinity;  ///< ½‖residual‖², or +∞ where that is not finite.
  std::int64_t id = -1;             ///< Tells evaluations apart.

  void swap(Point& other) noexcept {
    x.swap(other.x);
    residual.swap(other.residual);
    unweighted.swap(other.unweighted);
    gradient.swap(other.gradient);
    std::swap(cost, other.cost);
    std::swap(id, other.id);
  }
};

namespace detail {

/// The user's function behind the budget: what a derivative policy calls.
template <SpaceLike Space, class Function>
struct Calls {
  Function function;
  Budget budget{};
  Index length = -1;
  double epsilon = Space::kEpsilon;  ///< The relative precision of the function.

  /// False, with `residual` untouched, when the budget refuses the call.
  bool operator()(const typename Space::Vector& x, typename Space::Residual& residual) {
    if (!budget.charge()) return false;
    function(x, residual);
    if (length < 0) length = residual.size();
    require_same_length(residual.size());
    return true;
  }

  void require_same_length(Index returned) const {
    if (returned == length) return;
    throw std::invalid_argument("fun returned " + std::to_string(returned) +
                                " residuals, but its first call returned " +
                                std::to_string(length));
  }
};

/// What has been found out that lets differences do better.
struct Refinement {
  double noise = 0;         ///< The norm of the residual's measured noise.
  bool long_steps = false;  ///< Every digit counts, so straight columns should get long steps.
};

/// A source of Jacobians. `reset` is given m and n. `evaluate` is false when the budget ran out.
/// `accuracy` is the relative error of the last Jacobian. `refine` moves to a more accurate scheme
/// if there is one. `is_costly` says that a Jacobian takes a call for every unknown.
template <class D, class Space, class Function>
concept Derivative =
    requires(D derivative, Calls<Space, Function>& calls, const typename Space::Vector& x,
             const typename Space::Residual& residual, typename Space::Jacobian& jacobian) {
      derivative.reset(Index{1}, Index{1});
      { derivative.evaluate(calls, x, residual, jacobian) } -> std::same_as<bool>;
      { derivative.accuracy() } -> std::convertible_to<double>;
      { derivative.is_costly() } -> std::same_as<bool>;
      { derivative.refine(Refinement{}) } -> std::same_as<bool>;
    };

/// The linear model r + J·s of the weighted residual at one point.
template <SpaceLike Space>
struct Linearization {
  typename Space::Jacobian jacobian = blank<typename Space::Jacobian>();
  typename Space::Vector column_norms = blank<typename Space::Vector>();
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
    weighted_ = options.weights.size() > 0;
    unknowns_ = point.x.size();
    calls_(point.x, values(point));
    require(calls_.length > 0, "fun returned no residuals; expected at least one");
    forget_derivatives();
    if (weighted_) {
      require_length("weights", options.weights.size(), calls_.length, "residual");
      root_weights_ = options.weights.cwiseSqrt().template cast<Scalar>();
    }
    complete(point);
  }

  /// Fills in the residual and cost at `point.x`. A refused call leaves the cost infinite.
  void evaluate(Point<S>& point) {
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
      if (weighted_) scale_rows(jacobian, root_weights_, linear_.jacobian);
      column_norms(linear_.jacobian, linear_.column_norms);
      if (!linear_.column_norms.allFinite()) return false;
      linear_.budget = &calls_.budget;
      linear_.accuracy = std::max(derivative_.accuracy(), calls_.epsilon);
      linear_.level = point.residual.norm() + scaled_norm(linear_.column_norms, point.x);
      linearized_id_ = point.id;
      has_jacobian_ = true;
      coarse_ = false;
    }
    if (has_gradient()) multiply_transposed(linear_.jacobian, point.residual, point.gradient);
    return true;
  }

  /// The weighted Jacobian at another x, leaving the one at hand alone. False if there is none.
  bool jacobian_elsewhere(const typename S::Vector& x, typename S::Jacobian& out) {
    // Only differences read the residual; an exact source needs just its length.
    work_.setZero(calls_.length);
    if (derivative_.accuracy() > S::kEpsilon && !(calls_(x, work_) && work_.allFinite()))
      return false;
    if (!derivative_.evaluate(calls_, x, work_, out)) return false;
    ++jacobians_;
    if (weighted_) scale_rows(typename S::Jacobian(out), root_weights_, out);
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
    work_ = (root_weights_.array() > 0).select(root_weights_.cwiseInverse(), Scalar(0));
    scale_rows(typename S::Jacobian(matrix), work_, matrix);
  }

  /// JᵀW·r for a matrix J without weights.
  void gradient_from(const typename S::Jacobian& matrix, const Point<S>& point,
                     typename S::Vector& out) {
    if (weighted_) work_ = root_weights_.cwiseProduct(point.residual);
    multiply_transposed(matrix, weighted_ ? work_ : point.residual, out);
  }

  /// Makes later Jacobians as accurate as they can be.
  void refine(const Refinement& how = {}) { coarse_ = derivative_.refine(how) || coarse_; }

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
  void complete(Point<S>& point) {
    if (stand_in_)
      values(point) = values(point).array().isFinite().select(values(point), *stand_in_);
    if (weighted_) point.residual = root_weights_.cwiseProduct(point.unweighted);
    const double cost = 0.5 * point.residual.template cast<double>().squaredNorm();
    point.cost = std::isfinite(cost) ? cost : kInfinity;
    point.id = calls_.budget.calls();
  }

  Calls<S, Function> calls_;
  Source derivative_;
  Linearization<S> linear_;
  typename S::Jacobian unweighted_jacobian_ = blank<typename S::Jacobian>();
  typename S::Residual root_weights_ = blank<typename S::Residual>();
  typename S::Residual work_ = blank<typename S::Residual>();
  Index unknowns_ = 0;
  std::int64_t linearized_id_ = -1;
  std::int64_t jacobians_ = 0;
  std::optional<Scalar> stand_in_;
  bool has_jacobian_ = false;
  bool weighted_ = false;
  bool coarse_ = false;
};

}  // namespace detail
}  // namespace hookstep
