#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/step/radius.hpp>

namespace hookstep {

/// Powell's dogleg: where the path from x through the Cauchy point to the Newton point leaves the
/// trust region.
class DoglegStep {
 public:
  void reset() { radius_ = 0; }

  template <class State, QuadraticModel Model>
  void prepare(State& state, Model& model) {
    if (radius_ == 0) radius_ = detail::cautious_radius(state, model, state.step);
    const auto& d = model.scale();
    state.step = model.gradient().cwiseQuotient(d).cwiseQuotient(d);
    gradient_length_ = detail::scaled_norm(d, state.step);
    cauchy_length_ =
        gradient_length_ * detail::square(gradient_length_) / model.curvature(state.step);
    newton_length_ = detail::scaled_norm(d, model.newton_step());
  }

  template <class State, QuadraticModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    using Scalar = typename State::Scalar;
    const auto& d = model.scale();
    const auto& newton = model.newton_step();
    length_ = std::min(radius_, newton_length_);
    if (newton_length_ <= radius_) {
      step = newton;
      return;
    }
    step = static_cast<Scalar>(-std::min(cauchy_length_, radius_) / gradient_length_) *
           model.gradient().cwiseQuotient(d).cwiseQuotient(d);
    if (cauchy_length_ >= radius_) return;
    const double along = d.cwiseProduct(step).dot(d.cwiseProduct(newton - step));
    const double leg = detail::square(detail::scaled_norm(d, newton - step));
    const double room = detail::square(radius_) - detail::square(cauchy_length_);
    step += static_cast<Scalar>(room / (along + std::sqrt(along * along + leg * room))) *
            (newton - step);
  }

  template <class State, QuadraticModel Model>
  Verdict judge(State& state, Model& model) {
    const double decrease = state.decrease();
    if (decrease > 0 && decrease >= -detail::kSufficientDecrease * state.slope) {
      radius_ =
          detail::earned_radius(radius_, length_, decrease / predicted_decrease(model, state.step));
      return Verdict::Accept;
    }
    radius_ = 0.25 * length_;
    return Verdict::Retry;
  }

 private:
  double radius_ = 0, length_ = 0, gradient_length_ = 0, cauchy_length_ = 0, newton_length_ = 0;
};

}  // namespace hookstep
