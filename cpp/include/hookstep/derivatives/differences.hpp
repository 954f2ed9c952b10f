#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/derivatives/step_size.hpp>
#include <type_traits>
#include <utility>
#include <vector>

namespace hookstep {

enum class Scheme : std::uint8_t {
  Adaptive,  ///< Forward, then central for the last iterations.
  Forward,
  Central,
};

struct DifferenceSettings {
  Scheme scheme = Scheme::Adaptive;
  /// Fixes the step at relative_step·|xⱼ|, or at relative_step where xⱼ is zero. One entry serves
  /// all unknowns. If empty, each step is chosen from the rounding and curvature that are seen.
  Eigen::VectorXd relative_step{};
};

namespace detail {

/// A dense Jacobian by finite differences.
template <SpaceLike Space>
class Differences {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  explicit Differences(DifferenceSettings settings = {}) : settings_(std::move(settings)) {
    const auto& steps = settings_.relative_step;
    require(steps.allFinite() && (steps.array() > 0).all(),
            "diff_step must be finite and positive");
  }

  void reset() {
    central_ = settings_.scheme == Scheme::Central;
    known_ = false;
    precision_ = Space::kEpsilon;
  }

  bool refine() { return settings_.scheme == Scheme::Adaptive && !std::exchange(central_, true); }

  [[nodiscard]] double accuracy() const { return accuracy_; }

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const Residual& residual,
                typename Space::Jacobian& storage) {
    const Index n = x.size();
    auto& jacobian = dense_storage(storage, residual.size(), n);
    if (!std::exchange(known_, true)) begin(x, residual);
    const auto sample = [&](Index j, double step, bool three_point) {
      return difference(calls, x, residual, j, step, three_point, jacobian.col(j));
    };
    const auto stopped = [&] { return calls.budget.exhausted().has_value(); };

    moved_ = x;
    for (Index j = 0; j < n && !stopped(); ++j) {
      sizes_[j].move_to(x[j]);
      sample(j, first_step(j, x[j]), central_);
    }
    measure_level(x, residual);
    if (settings_.relative_step.size() == 0) {
      const double precision = precision_;
      for (Index j = 0; j < n && !stopped(); ++j) calibrate(j, sample);
      if (precision_ > precision) {
        for (Index j = 0; j < n && !stopped(); ++j) calibrate(j, sample);
      }
      measure_level(x, residual);
    }
    estimate_accuracy(n);
    return !stopped();
  }

 private:
  static constexpr int kMaxRetries = 8;
  static constexpr bool kDynamic = Space::kUnknowns == Eigen::Dynamic;

  void begin(const Vector& x, const Residual& residual) {
    if (settings_.relative_step.size() > 1) {
      require_length("diff_step", settings_.relative_step.size(), x.size(), "unknown");
    }
    if constexpr (kDynamic) sizes_.resize(x.size());
    std::ranges::fill(sizes_, StepSize(Space::kEpsilon));
    near_.resize(residual.size());
    far_.resize(residual.size());
    level_ = 0;
  }

  [[nodiscard]] Noise noise() const { return {.precision = precision_, .level = level_}; }

  [[nodiscard]] double first_step(Index j, double value) const {
    const auto& fixed = settings_.relative_step;
    if (fixed.size() == 0) return sizes_[j].ideal(noise(), central_);
    return fixed[fixed.size() == 1 ? 0 : j] * (value != 0 ? std::abs(value) : 1);
  }

  void measure_level(const Vector& x, const Residual& residual) {
    double sum = 0;
    responsive_ = false;
    for (Index j = 0; j < x.size(); ++j) {
      if (!(sizes_[j].slope() > 0)) continue;
      sum += square(sizes_[j].slope() * x[j]);
      responsive_ = true;
    }
    level_ = residual.norm() + std::sqrt(sum);
  }

  /// Repeats a column whose step was too short for the rounding or too long for the curvature.
  template <class Sample>
  void calibrate(Index j, Sample& sample) {
    StepSize& size = sizes_[j];
    for (int retry = 0; retry < kMaxRetries; ++retry) {
      const double step = size.retry(noise(), central_, responsive_);
      if (step == 0 || !sample(j, step, true)) return;
      precision_ = std::max(precision_, size.implied_precision(level_));
    }
  }

  void estimate_accuracy(Index n) {
    const double floor = central_ ? std::cbrt(square(precision_)) : std::sqrt(precision_);
    accuracy_ = floor;
    for (Index j = 0; j < n; ++j) {
      if (sizes_[j].slope() > 0) accuracy_ = std::max(accuracy_, sizes_[j].error(noise()));
    }
    accuracy_ = std::min(accuracy_, 30 * floor);
  }

  /// Writes column j from one or two calls. Steps lead away from zero, which many functions may
  /// not cross. Where the function is not finite, the other side and shorter steps are tried.
  /// False if the column is left as it was.
  template <class Calls, class Column>
  bool difference(Calls& calls, const Vector& x, const Residual& residual, Index j, double step,
                  bool three_point, Column column) {
    // Returns the offset as it was rounded, or zero on failure.
    const auto call = [&](double offset, Residual& out) -> Scalar {
      moved_[j] = static_cast<Scalar>(x[j] + offset);
      const Scalar taken = moved_[j] - x[j];
      const bool finite = taken != 0 && calls(moved_, out) && std::isfinite(out.sum());
      moved_[j] = x[j];
      return finite ? taken : 0;
    };
    StepSize& size = sizes_[j];
    step = std::copysign(step, x[j]);
    Scalar a = call(step, near_);
    const bool blocked = a == 0;
    for (int retry = 0; a == 0 && retry < 5 && !size.is_sampled(); ++retry) {
      step *= retry % 2 == 0 ? -1 : -1e-3;
      a = call(step, near_);
    }
    if (a == 0) {
      if (!size.is_sampled()) column.setConstant(static_cast<Scalar>(kNaN));
      return false;
    }
    near_ = (near_ - residual) / a;
    Scalar b = 0;
    if (three_point && (central_ || !near_.isZero(0))) {
      if (!blocked && std::abs(step) < 0.5 * std::abs(x[j])) b = call(-step, far_);
      if (b == 0) b = call(2 * step, far_);
    }
    if (b == 0 || b == a) {
      column = near_;
      size.record(std::abs(a), column.norm());
      return true;
    }
    // The second divided difference, and the slope at x of the parabola through the three points.
    far_ = ((far_ - residual) / b - near_) / (b - a);
    column = near_ - a * far_;
    size.record(std::abs(a), column.norm(), 2 * far_.norm());
    return true;
  }

  DifferenceSettings settings_;
  std::conditional_t<kDynamic, std::vector<StepSize>,
                     std::array<StepSize, std::max(Space::kUnknowns, 1)>>
      sizes_{};
  Vector moved_ = blank<Vector>();
  Residual near_ = blank<Residual>();
  Residual far_ = blank<Residual>();
  double precision_ = Space::kEpsilon;
  double level_ = 0;
  double accuracy_ = 0;
  bool central_ = false;
  bool known_ = false;
  bool responsive_ = false;
};

}  // namespace detail
}  // namespace hookstep
