#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/step/limits.hpp>
#include <utility>

namespace hookstep {

/// Solves (B + damping·D²)·s = −g, and adapts the damping itself by how well the model predicted
/// (Marquardt 1963; Nielsen 1999). Each trial costs one factorization, where the search for a step
/// of a given length costs several. That suits problems whose factorizations are dear.
class Marquardt {
 public:
  struct Settings {
    /// The damping begins at this if the undamped step fails, or if B is singular.
    double first_damping = 1e-4;
  };

  Marquardt() = default;
  constexpr explicit Marquardt(const Settings& settings) : settings_(settings) {
    detail::require(settings.first_damping > 0 && settings.first_damping < detail::kInfinity,
                    "first_damping must be finite and positive");
  }

  [[nodiscard]] static bool honours_bounds() { return true; }
  void reset() { begun_ = false; }

  template <class State, ShiftedModel Model>
  void prepare(State& /*state*/, Model& model) {
    if (!std::exchange(begun_, true)) {
      damping_ = model.is_nearly_singular() ? settings_.first_damping : 0;
      last_needed_ = settings_.first_damping;
    }
    growth_ = 2;
  }

  template <class State, ShiftedModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    if constexpr (requires { model.solve_damped(damping_, step); }) {
      model.solve_damped(damping_, step);
    } else {
      model.solve_shifted(damping_, step);
    }
  }

  template <class State, ShiftedModel Model>
  Verdict judge(State& state, Model& model) {
    const double decrease = state.decrease();
    if (!(decrease > 0 && decrease >= -detail::kSufficientDecrease * state.slope)) {
      damping_ = damping_ > 0 ? damping_ * growth_ : last_needed_;
      growth_ *= 2;
      return Verdict::Retry;
    }
    if (damping_ > 0) last_needed_ = damping_;
    const double ratio = decrease / predicted_decrease(model, state.step);
    damping_ *= std::min(std::pow(10, kFairRatio - std::clamp(ratio, 0.0, 1.0)),
                         std::max(10 * std::abs(1 - ratio), kSteepestFall));
    if (damping_ < kLeastDamping) damping_ = 0;
    if constexpr (requires { model.expect_damping(damping_); }) model.expect_damping(damping_);
    return Verdict::Accept;
  }

 private:
  /// A step that gives this share of its prediction leaves the damping as it is. Nielsen's rule
  /// barely lowers it up to 0.8, which is all that a point on its way to infinity ever gives.
  static constexpr double kFairRatio = 0.25;
  static constexpr double kSteepestFall = 0.01;   ///< After a prediction that was right to 0.1%.
  static constexpr double kLeastDamping = 1e-10;  ///< JᵀJ resolves little that is weaker.

  Settings settings_;
  double damping_ = 0;
  double last_needed_ = 0;  ///< Where the damping resumes if an undamped step fails.
  double growth_ = 2;
  bool begun_ = false;
};

}  // namespace hookstep
