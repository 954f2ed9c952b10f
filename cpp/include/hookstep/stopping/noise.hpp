#pragma once

#include <array>
#include <hookstep/stopping/probe.hpp>

namespace hookstep::detail::verdict {

/// The function's own noise, from a table of differences along a line (Moré and Wild 2011). Those
/// of a smooth function die away with their order, and those of noise do not.
template <SpaceLike Space>
class Noise {
 public:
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
      const bool smooth = lower_order_ > kNoiseMargin * safe_norm(rows_);
      // Noise is small beside the function's trend; a wiggle that the spacing missed is not.
      const double trend = distance(probe.last().residual, state.current.residual);
      if (!smooth && trend >= kPoints * safe_norm(rows_)) norm_ = safe_norm(rows_);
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

  /// The function at so many spacings along the line.
  template <class State>
  static const auto& sample(State& state, Probe<Space>& probe, double spacing, int count) {
    const auto size = [&](Index j) {
      const double typical = state.typical_size()[j];
      const double own = std::abs(state.current.x[j]) + state.epsilon() * typical;
      return std::min(spacing * own, kWider * kNoiseSpacing * typical);
    };
    return probe.at(state, 1.0 * count / kPoints, probe.scattered_step(state, size, kPoints));
  }

  /// The noise that matters is that over a change of about the residual's own size.
  template <class State>
  static double choose_spacing(State& state, Probe<Space>& probe) {
    const double wanted = kNoiseMargin * safe_norm(state.current.residual);
    const auto& here = probe.unchanged(state);
    double spacing = kNoiseSpacing;
    for (int round = 0; round < kOrder; ++round) {
      const auto& there = sample(state, probe, spacing, 1);
      const double change = distance(there.residual, here);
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
      const auto& there = sample(state, probe, spacing, k + 1);
      if (std::isinf(there.cost)) return false;
      difference_ = there.residual;
      for (int order = 0; order < std::min(k, kOrder); ++order) {
        std::swap(table_[order], difference_);
        difference_ = table_[order] - difference_;
        if (order + 1 == kOrder - 2)
          lower_order_ = std::max(lower_order_, safe_norm(difference_) / kGain4);
      }
      if (k < kOrder) {
        table_[k] = difference_;
        continue;
      }
      set_entries(rows_, rows_.size(), [&](Index i) {
        return std::max<double>(rows_[i], std::abs(difference_[i]) / kGain6);
      });
      along_ = std::max(along_, std::abs(dot(difference_, state.current.residual)) / kGain6);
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
