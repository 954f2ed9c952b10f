#pragma once

#include <cmath>
#include <hookstep/step/trust_region.hpp>

namespace hookstep {
namespace detail {

/// Straight legs through the Cauchy point and η times the Newton step. Powell's dogleg (1970) has
/// η = 1; the double dogleg (Dennis and Mei 1979) turns towards the Newton direction sooner.
template <bool Double>
class DoglegPath {
 public:
  template <QuadraticModel Model>
  void prepare(Model& model, typename Model::Vector& work) {
    cauchy_length_ = Double ? cauchy_step(model, work) : kNaN;  // Powell's often needs none.
    newton_length_ = scaled_norm(model.scale(), model.newton_step());
    if constexpr (Double) {
      eta_ = 0.2 +
             0.8 * std::abs(model.gradient().dot(work) / model.gradient().dot(model.newton_step()));
    }
  }

  template <QuadraticModel Model>
  TrialReport follow(Model& model, double radius, typename Model::Vector& step) {
    using Scalar = typename Model::Vector::Scalar;
    const auto& d = model.scale();
    const auto& newton = model.newton_step();
    if (newton_length_ <= radius) {
      step = newton;
      return {.kind = 'N', .eta = eta_, .length = newton_length_};
    }
    if (eta_ * newton_length_ <= radius) {
      step = static_cast<Scalar>(radius / newton_length_) * newton;
      return {.kind = 'P', .eta = eta_, .length = radius};
    }
    if (std::isnan(cauchy_length_)) cauchy_length_ = cauchy_step(model, step);
    steepest_descent(model, step);
    step *= static_cast<Scalar>(std::min(cauchy_length_, radius) / scaled_norm(d, step));
    if (cauchy_length_ >= radius) return {.kind = 'C', .eta = eta_, .length = radius};

    // The positive root of ‖cauchy + weight·leg‖ = radius, in the form that does not cancel.
    const auto leg = [&](Index j) { return static_cast<Scalar>(eta_) * newton[j] - step[j]; };
    const double leg_length = safe_norm(d.size(), [&](Index j) { return d[j] * leg(j); });
    const double along =
        sum_entries(d.size(), [&](Index j) { return d[j] * step[j] * (d[j] * leg(j)); }) /
        leg_length;
    const double room = square(radius) - square(cauchy_length_);
    const double weight = room / (along + std::sqrt(square(along) + room)) / leg_length;
    set_entries(step, d.size(), [&](Index j) { return step[j] + weight * leg(j); });
    return {.kind = 'W', .weight = weight, .eta = eta_, .length = radius};
  }

 private:
  double cauchy_length_ = 0;
  double newton_length_ = 0;
  double eta_ = 1;
};

}  // namespace detail

template <RadiusRule Rule = RatioRule>
using PowellDogleg = TrustRegion<detail::DoglegPath<false>, Rule>;

template <RadiusRule Rule = RatioRule>
using DoubleDogleg = TrustRegion<detail::DoglegPath<true>, Rule>;

}  // namespace hookstep
