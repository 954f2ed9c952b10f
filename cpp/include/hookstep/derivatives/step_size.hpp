#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/space.hpp>
#include <utility>

namespace hookstep::detail {

/// The relative precision of the function's values, and the figures that follow from it.
struct Precision {
  explicit Precision(double epsilon) : epsilon(epsilon) { set(epsilon); }

  void set(double relative) {
    value = relative;
    square_root = std::sqrt(value);
    cube_root = std::cbrt(value);
  }

  double epsilon;  ///< Of the scalar type.
  double value = 0;
  double square_root = 0;
  double cube_root = 0;
  double noise = 0;  ///< An absolute error, if one was measured.
  bool long_steps = false;
};

/// Chooses the difference step of one unknown.
///
/// Two lengths decide it: a, over which the residual changes by its rounding error, and L, over
/// which its slope changes by itself. The relative error of a step h is a/h + h/L forward and
/// a/h + (h/L)² from three points, so the best steps are √(a·L) and ∛(a·L²). L is taken as |x|
/// until three points have measured it. No rule here depends on the units, except where x is zero
/// or the residual did not respond at all.
class StepSize {
 public:
  /// Begins a new Jacobian. A measured curvature holds only near where it was measured.
  void move_to(double x) {
    travelled_ += std::abs(x - x_);
    if (!(change_over(travelled_) <= slope_)) change_ = kNaN;
    x_ = x;
    step_ = earlier_step_ = 0;
    no_response_ = 0;
    too_long_ = kInfinity;
  }

  /// The size of the terms in this column's rows. Their rounding error is precision · level.
  void set_level(double level) { level_ = level; }

  void set_constant(bool constant) { constant_ = constant; }
  [[nodiscard]] bool is_constant() const { return constant_; }

  void set_local() { local_ = true; }
  [[nodiscard]] bool is_local() const { return local_; }
  [[nodiscard]] bool is_long() const { return step_ >= 1e-3 * std::max(std::abs(x_), 1.0); }

  /// Notes a column of norm `slope`, with the norm of its change over `step` if that was seen.
  void record(double step, double slope, double change = kNaN) {
    earlier_step_ = std::exchange(step_, step);
    slope_ = slope;
    three_point_ = !std::isnan(change);
    if (three_point_) {
      change_ = change;
      span_ = step;
      travelled_ = 0;
    }
    if (shows_nothing()) {
      no_response_ = std::max(no_response_, step);
      change_ = kNaN;
    } else if (three_point_ && change > slope) {
      too_long_ = std::min(too_long_, step);
    }
  }

  [[nodiscard]] bool is_sampled() const { return step_ > 0; }
  [[nodiscard]] bool is_near(double step) const { return are_alike(step, step_); }
  /// Where the slope is zero, a step that is too short and one that is too long ask for each other.
  [[nodiscard]] bool would_cycle(double step) const {
    return step > step_ && are_alike(step, earlier_step_);
  }
  [[nodiscard]] double slope() const { return slope_; }

  [[nodiscard]] double ideal(const Precision& precision, bool three_point) const {
    const double rounding = rounding_error(precision);
    double step =
        (three_point ? precision.cube_root : precision.square_root) * (x_ != 0 ? std::abs(x_) : 1);
    if (slope_ > 0 && rounding > 0) {
      const double a = rounding / slope_;
      const double length = curvature_length(precision);
      step = std::sqrt(a) * std::sqrt(length);
      if (three_point && a < length) step = length * std::cbrt(a / length);
      // An unmeasured L is a guess, and the step must not outgrow it.
      if (std::isnan(change_)) step = std::min(step, 0.1 * length);
    } else if (change_ > 0 && rounding > 0) {
      step = std::sqrt(rounding / change_) * std::sqrt(span_);
    }
    return std::max(step, 4 * precision.epsilon * std::abs(x_));
  }

  /// The estimated relative error of the last column.
  [[nodiscard]] double error(const Precision& precision) const {
    const double truncation = step_ / curvature_length(precision);
    return rounding_error(precision) / (slope_ * step_) +
           (three_point_ ? square(truncation) : truncation);
  }

  /// The step with which to repeat the last column, or zero if it is good enough. An unknown that
  /// has no effect is moved by at most a tenth of max(|x|, 1), unless none has any.
  [[nodiscard]] double retry(const Precision& precision, bool accurate, bool others_respond) const {
    if (!is_sampled()) return 0;
    if (shows_nothing()) {
      if (std::isfinite(too_long_))
        return too_long_ > 4 * step_ ? std::sqrt(step_) * std::sqrt(too_long_) : 0;
      const double limit = std::max(std::abs(x_), 1.0) * (others_respond ? 0.1 : 1e12);
      const double next = std::min(std::max(1e4 * step_, precision.square_root), limit);
      return next > 2 * step_ ? next : 0;
    }
    const double enough = accurate ? 0.2 * precision.square_root : 0.5 * precision.cube_root;
    if (slope_ > 0 && error(precision) <= enough && !precision.long_steps) return 0;
    double next = ideal(precision, true);
    if (std::isnan(change_)) {
      const double if_linear = precision.cube_root * level_ / slope_;
      return std::max(next, std::min(1e4 * step_, if_linear));
    }
    if (next <= no_response_ || (next >= too_long_ && !bends_by_noise(precision))) {
      next = std::sqrt(std::max(no_response_, next)) * std::sqrt(std::min(too_long_, step_));
    }
    return next > 10 * step_ || next < 0.1 * step_ ? next : 0;
  }

  /// A step that changed nothing, where a longer one finds a straight slope, shows that the
  /// function is computed less precisely than its type: in single precision, say.
  [[nodiscard]] double implied_precision(const Precision& precision) const {
    if (!(three_point_ && change_over(step_) < 0.1 * slope_ && step_ > no_response_)) return 0;
    const double rounding = slope_ * no_response_;
    return rounding > 100 * precision.epsilon * level_ ? std::min(4 * rounding / level_, 1e-5) : 0;
  }

 private:
  static bool are_alike(double a, double b) { return a > 0.9 * b && a < 1.1 * b; }

  [[nodiscard]] bool shows_nothing() const { return slope_ == 0 && !(three_point_ && change_ > 0); }

  [[nodiscard]] double change_over(double length) const { return change_ * (length / span_); }

  [[nodiscard]] double rounding_error(const Precision& precision) const {
    return std::max(precision.value * level_, precision.noise);
  }

  /// A second difference that the measured noise explains is no curvature. Taken for that, it
  /// would shorten the step until the column is all noise.
  [[nodiscard]] bool bends_by_noise(const Precision& precision) const {
    constexpr double kMargin = 10;  // √6 from the difference, and the rest for a rough estimate.
    return change_ * span_ < kMargin * precision.noise;
  }

  /// L. Over level / slope the residual changes by its whole size, so more is needed only for
  /// `long_steps`, where no curvature has shown above the rounding.
  [[nodiscard]] double curvature_length(const Precision& precision) const {
    const double whole = level_ / slope_;
    if (precision.long_steps && change_over(step_) * step_ <= 100 * rounding_error(precision))
      return 1e5 * whole;
    if (!std::isnan(change_)) {
      const double least = bends_by_noise(precision) ? std::abs(x_) : 0;
      return std::min(whole, std::max(least, slope_ / change_ * span_));
    }
    return x_ != 0 ? std::abs(x_) : std::min(whole, 1.0);
  }

  double x_ = 0;
  double step_ = 0;
  double earlier_step_ = 0;  ///< In this Jacobian.
  double slope_ = 0;
  double level_ = 0;
  double change_ = kNaN;  ///< Of the slope over `span_`. Their quotient could overflow.
  double span_ = 1;
  double travelled_ = 0;         ///< Since the curvature was measured.
  double no_response_ = 0;       ///< The longest step that changed nothing.
  double too_long_ = kInfinity;  ///< The shortest step that was longer than L.
  bool three_point_ = false;
  bool local_ = false;
  bool constant_ = false;
};

}  // namespace hookstep::detail
