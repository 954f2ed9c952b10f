#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/space.hpp>

namespace hookstep::detail {

/// The residual's rounding error is precision · level.
struct Noise {
  double precision;
  double level;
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
  StepSize() = default;
  explicit StepSize(double epsilon) : epsilon_(epsilon) {}

  /// Begins a new Jacobian. A measured curvature holds only near where it was measured.
  void move_to(double x) {
    size_ = std::abs(x);
    if (!(curvature_ * std::abs(x - anchor_) <= slope_)) curvature_ = kNaN;
    x_ = x;
    step_ = 0;
    drowned_ = 0;
    too_long_ = kInfinity;
  }

  /// Notes a column of norm `slope`, with the norm of its second derivative if that was seen.
  void record(double step, double slope, double curvature = kNaN) {
    step_ = step;
    slope_ = slope;
    three_point_ = !std::isnan(curvature);
    if (three_point_) {
      curvature_ = curvature;
      anchor_ = x_;
    }
    if (is_silent()) {
      drowned_ = std::max(drowned_, step);
      curvature_ = kNaN;
    } else if (three_point_ && curvature * step > slope) {
      too_long_ = std::min(too_long_, step);
    }
  }

  [[nodiscard]] bool is_sampled() const { return step_ > 0; }
  [[nodiscard]] double slope() const { return slope_; }

  [[nodiscard]] double ideal(Noise noise, bool three_point) const {
    const double rounding = noise.precision * noise.level;
    double step = 0;
    if (slope_ > 0 && rounding > 0) {
      const double a = rounding / slope_;
      const double length = curvature_length(noise);
      step = three_point ? std::cbrt(a * length * length) : std::sqrt(a * length);
      step = std::max(step, std::sqrt(a * length));
      // An unmeasured L is a guess, and the step must not outgrow it.
      if (std::isnan(curvature_)) step = std::min(step, 0.1 * length);
    } else if (curvature_ > 0 && rounding > 0) {
      step = std::sqrt(rounding / curvature_);
    } else {
      step =
          (three_point ? std::cbrt(noise.precision) : std::sqrt(noise.precision)) * size_or_one();
    }
    return std::max(step, 4 * epsilon_ * size_);
  }

  /// The estimated relative error of the last column.
  [[nodiscard]] double error(Noise noise) const {
    const double truncation = step_ / curvature_length(noise);
    return noise.precision * noise.level / (slope_ * step_) +
           (three_point_ ? square(truncation) : truncation);
  }

  /// The step with which to repeat the last column, or zero if it is good enough. An unknown that
  /// has no effect is moved by at most a tenth of max(|x|, 1), unless none has any.
  [[nodiscard]] double retry(Noise noise, bool accurate, bool others_respond) const {
    if (!is_sampled()) return 0;
    if (is_silent()) {
      if (std::isfinite(too_long_)) return too_long_ > 4 * step_ ? std::sqrt(step_ * too_long_) : 0;
      const double limit = std::max(size_, 1.0) * (others_respond ? 0.1 : 1e12);
      const double next = std::min(std::max(1e4 * step_, std::sqrt(epsilon_)), limit);
      return next > 2 * step_ ? next : 0;
    }
    const double enough = std::pow(noise.precision, accurate ? 0.55 : 0.35);
    if (slope_ > 0 && error(noise) <= enough) return 0;
    double next = ideal(noise, true);
    if (std::isnan(curvature_))
      return std::max(next, std::min(1e4 * step_, unmeasured_limit(noise)));
    if (next <= drowned_ || next >= too_long_)
      next = std::sqrt(std::max(drowned_, next) * std::min(too_long_, step_));
    return next > 10 * step_ || next < 0.1 * step_ ? next : 0;
  }

  /// A step that changed nothing, where a longer one finds a straight slope, shows that the
  /// function is computed less precisely than its type: in single precision, say.
  [[nodiscard]] double implied_precision(double level) const {
    if (!(three_point_ && curvature_ * step_ < 0.1 * slope_ && step_ > drowned_)) return 0;
    const double rounding = slope_ * drowned_;
    return rounding > 100 * epsilon_ * level ? std::min(4 * rounding / level, 1e-5) : 0;
  }

 private:
  [[nodiscard]] bool is_silent() const { return slope_ == 0 && !(three_point_ && curvature_ > 0); }
  [[nodiscard]] double size_or_one() const { return size_ > 0 ? size_ : 1; }

  /// L. Over level / slope the residual changes by its whole size, so no more is ever needed.
  [[nodiscard]] double curvature_length(Noise noise) const {
    const double whole = noise.level / slope_;
    if (!std::isnan(curvature_)) return std::min(whole, slope_ / curvature_);
    return size_ > 0 ? size_ : std::min(whole, 1.0);
  }

  /// The step that would be best if the residual were linear in this unknown.
  [[nodiscard]] double unmeasured_limit(Noise noise) const {
    return std::cbrt(noise.precision) * noise.level / slope_;
  }

  double epsilon_ = 0;
  double x_ = 0;
  double size_ = 0;
  double step_ = 0;
  double slope_ = 0;
  double curvature_ = kNaN;
  double anchor_ = 0;
  double drowned_ = 0;           ///< The longest step that changed nothing.
  double too_long_ = kInfinity;  ///< The shortest step that was longer than L.
  bool three_point_ = false;
};

}  // namespace hookstep::detail
