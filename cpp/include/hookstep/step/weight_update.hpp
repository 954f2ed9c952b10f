#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/space.hpp>

namespace hookstep {

enum class WeightUpdate : std::uint8_t {
  Basic,          ///< Up after a failure, down after a very good step.
  Reset,          ///< To next to nothing after a very good step.
  TrustRegion,    ///< Failures shorten the step as a shrinking radius would.
  RisingFloor,    ///< A failure of a short step near a minimum also raises the least weight.
  Interpolation,  ///< From a cubic along the step (Gould, Porcelli and Toint 2012).
};

enum class FirstWeight : std::uint8_t {
  Cautious,         ///< Its step is about as long as a trust region's first.
  InverseGradient,  ///< ‖r‖ / ‖g‖.
};

/// ρ is the actual over the predicted decrease.
struct WeightSettings {
  WeightUpdate update = WeightUpdate::Basic;
  double initial = 0;  ///< Zero leaves it to `first`.
  FirstWeight first = FirstWeight::Cautious;
  double minimum = 0;
  double successful = 1e-8;      ///< The least ρ that is accepted.
  double very_successful = 0.5;  ///< From here to `too_successful`, the weight falls.
  double too_successful = detail::kInfinity;
  double decrease = 0.1;
  double increase = 4;
  // For WeightUpdate::Interpolation.
  double least_decrease = 0.1;
  double most_increase = 100;
  double reduce_gap = 0.01;
  double tiny_gap = 1e-8;
  double large_root = 2;
};

namespace detail {

/// What a weight rule is told of a trial.
struct WeightTrial {
  double ratio;
  double power;
  double length;
  double slope;      ///< gᵀs.
  double predicted;  ///< Without the regularization.
  double decrease;
  double gradient_norm;
  double residual_norm;
};

class WeightRule {
 public:
  explicit WeightRule(const WeightSettings& settings) : settings_(settings) {}

  void reset() {
    floor_ = std::max(settings_.minimum, 1e-300);
    failures_ = 0;
  }

  double next(double weight, const WeightTrial& trial) {
    const bool failed = !(trial.ratio >= settings_.successful);
    failures_ = failed ? failures_ + 1 : 0;
    return std::min(failed ? after_failure(weight, trial) : after_success(weight, trial), 1e300);
  }

 private:
  double after_failure(double weight, const WeightTrial& trial) {
    const double up = settings_.increase;
    if (failures_ == 1) first_length_ = trial.length;
    if (settings_.update == WeightUpdate::TrustRegion) {
      return weight + (up - 1) * std::pow(up, failures_ - 1) * trial.gradient_norm /
                          std::pow(first_length_, trial.power - 1);
    }
    if (settings_.update == WeightUpdate::Interpolation && trial.ratio < 0) {
      // The length at which the cubic through the trial would have been just successful.
      const auto [a, b, t] = cubic(trial);
      const double linear = (3 - settings_.successful) * b;
      const double constant = (6 - 4 * settings_.successful) * a;
      const double share = (std::sqrt(square(linear) - 24 * t * constant) - linear) / (12 * t);
      const double wanted = -(a + b * share) * share / std::pow(share * trial.length, trial.power);
      if (wanted > up * weight) return std::min(wanted, settings_.most_increase * weight);
    }
    weight = std::max(up * weight, floor_);
    const bool near_minimum = trial.gradient_norm < square(trial.residual_norm);
    if (settings_.update == WeightUpdate::RisingFloor && trial.length <= 1e-4 && near_minimum)
      floor_ = weight;
    return weight;
  }

  [[nodiscard]] double after_success(double weight, const WeightTrial& trial) const {
    if (settings_.update == WeightUpdate::Interpolation && trial.ratio >= 1) {
      const auto [a, b, t] = cubic(trial);
      const double excess = std::max(t, 0.0);
      const double gap = weight * std::pow(trial.length, trial.power) / trial.power - excess;
      if (gap >= settings_.tiny_gap)
        return std::max(floor_, close_gap(weight, trial, a, b, excess, gap));
    }
    if (trial.ratio < settings_.very_successful || trial.ratio > settings_.too_successful)
      return weight;
    if (settings_.update == WeightUpdate::Reset) return std::numeric_limits<double>::epsilon();
    return std::max(floor_, settings_.decrease * weight);
  }

  struct Cubic {
    double a, b, t;  ///< The cost changes by a·α + ½ b·α² + t·α³ at α·s.
  };
  static Cubic cubic(const WeightTrial& trial) {
    return {trial.slope, -2 * (trial.predicted + trial.slope), trial.predicted - trial.decrease};
  }

  /// The weight at whose minimizer the model overestimates the cubic by `reduce_gap` of today's
  /// gap.
  [[nodiscard]] double close_gap(double weight, const WeightTrial& trial, double a, double b,
                                 double excess, double gap) const {
    const double power = trial.power;
    const auto term = [&](double share) {
      return settings_.reduce_gap * gap + excess * share * square(share);
    };
    const auto slope = [&](double share) { return power * term(share) + (a + b * share) * share; };
    constexpr int kSamples = 200;
    const double first = std::cbrt(settings_.reduce_gap);
    const double width = (settings_.large_root - first) / kSamples;
    for (int k = 0; k < kSamples && width > 0; ++k) {
      const double low = first + k * width;
      if (slope(low) * slope(low + width) > 0) continue;
      const double share = low + width * slope(low) / (slope(low) - slope(low + width));
      return power * term(share) / std::pow(share * trial.length, power);
    }
    return settings_.least_decrease * weight;
  }

  WeightSettings settings_;
  double floor_ = 0;
  double first_length_ = 0;
  int failures_ = 0;
};

}  // namespace detail
}  // namespace hookstep
