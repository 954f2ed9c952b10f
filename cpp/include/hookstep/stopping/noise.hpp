#pragma once

#include <array>
#include <hookstep/stopping/probe.hpp>

namespace hookstep::detail::verdict {

/// The function's own noise, from a table of differences along a line (Moré and Wild 2011). Those
/// of a smooth function die away with their order, and those of noise do not.
template <SpaceLike Space>
class Noise {
 public:
  using Scalar = typename Space::Scalar;
  using Residual = typename Space::Residual;

  void forget() { measured_at_ = norm_ = of_cost_ = 0; }
  [[nodiscard]] bool holds_at(double cost) const {
    return measured_at_ > 0 && cost >= kNoiseLife * measured_at_;
  }
  [[nodiscard]] double norm() const { return norm_; }
  [[nodiscard]] double of_cost() const { return of_cost_; }
  /// Only if `norm` is not zero.
  [[nodiscard]] const Residual& of_rows() const { return rows_; }

  /// The line begins a spacing away, so a jump at the point itself is not taken for noise.
  template <class State>
  void measure(State& state, Probe<Space>& probe) {
    forget();
    measured_at_ = state.current.cost;
    double spacing = choose_spacing(state, probe);
    for (int attempt = 0; attempt < kAttempts && norm_ == 0; ++attempt) {
      if (!fill_table(state, probe, spacing)) return;
      const bool smooth = lower_order_ > kNoiseMargin * rows_.norm();
      // Noise is small beside the function's trend; a wiggle that the spacing missed is not.
      const double trend = (probe.last().residual - state.current.residual).norm();
      if (!smooth && trend >= kPoints * rows_.norm()) norm_ = rows_.norm();
      spacing *= smooth ? kNarrower : kWider;
    }
    if (norm_ == 0) return;
    of_cost_ = std::max(along_, scaled_norm(rows_, state.current.residual)) + square(norm_) / 2;
  }

 private:
  static constexpr int kOrder = 6;
  static constexpr int kPoints = 9;  ///< Three differences of that order.
  /// √C(2k, k): by this, differences of order k = 4 and 6 enlarge noise of unit size.
  static constexpr double kGain4 = 8.37, kGain6 = 30.4;
  static constexpr int kAttempts = 3;
  /// Not whole numbers, so that a new spacing does not fall in step with rounded values again.
  static constexpr double kNarrower = 0.031, kWider = 7.3;

  template <class State>
  static const auto& step(State& state, Probe<Space>& probe, double spacing) {
    const auto typical = state.typical_size();
    const auto own = state.current.x.array().abs() + Scalar(state.epsilon()) * typical;
    const auto sizes = (Scalar(spacing) * own).min(Scalar(kWider * kNoiseSpacing) * typical);
    return probe.scattered_step(state, sizes.matrix(), kPoints);
  }

  /// The noise that matters is that over a change of about the residual's own size.
  template <class State>
  static double choose_spacing(State& state, Probe<Space>& probe) {
    const double wanted = kNoiseMargin * safe_norm(state.current.residual);
    double spacing = kNoiseSpacing;
    for (int round = 0; round < kOrder; ++round) {
      const auto& there = probe.at(state, step(state, probe, spacing) / Scalar(kPoints));
      const double change = safe_norm(there.residual - state.current.residual);
      if (change != 0) return change > wanted ? spacing * wanted / change : spacing;
      spacing *= kFar;
    }
    return spacing;
  }

  template <class State>
  bool fill_table(State& state, Probe<Space>& probe, double spacing) {
    rows_.setZero(state.current.residual.size());
    lower_order_ = along_ = 0;
    for (int k = 0; k < kPoints; ++k) {
      const auto& there = probe.at(state, step(state, probe, spacing) * Scalar(k + 1) / kPoints);
      if (std::isinf(there.cost)) return false;
      difference_ = there.residual;
      for (int order = 0; order < std::min(k, kOrder); ++order) {
        table_[order].swap(difference_);
        difference_ = table_[order] - difference_;
        if (order + 1 == kOrder - 2)
          lower_order_ = std::max(lower_order_, difference_.norm() / kGain4);
      }
      if (k < kOrder) {
        table_[k] = difference_;
        continue;
      }
      rows_ = rows_.cwiseMax(difference_.cwiseAbs() / Scalar(kGain6));
      along_ = std::max(along_, std::abs(difference_.dot(state.current.residual)) / kGain6);
    }
    return true;
  }

  std::array<Residual, kOrder> table_{};  ///< The last difference of each order.
  Residual difference_ = blank<Residual>();
  Residual rows_ = blank<Residual>();
  double lower_order_ = 0, along_ = 0;
  double measured_at_ = 0, norm_ = 0, of_cost_ = 0;
};

}  // namespace hookstep::detail::verdict
