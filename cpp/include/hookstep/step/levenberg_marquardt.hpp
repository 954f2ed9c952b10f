#pragma once

#include <algorithm>
#include <cstdint>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/linalg/damping.hpp>
#include <hookstep/step/radius.hpp>
#include <utility>

namespace hookstep {

/// Solves (B + damping·D²)·s = −g and backtracks along s until Armijo's condition holds.
///
/// The damping adapts through the length that it allows: a rejected or poor step shortens the
/// next one, which raises the damping, and a good one lowers it, down to zero.
class LevenbergMarquardt {
 public:
  struct Settings {
    double backtrack = 0.5;                                    ///< Shortens a rejected step.
    double sufficient_decrease = detail::kSufficientDecrease;  ///< Armijo's constant.
    /// Bend a poor step along the curvature that its trial revealed, before backtracking.
    /// This follows narrow curved valleys in far fewer iterations.
    bool bend = true;
  };

  LevenbergMarquardt() = default;
  explicit LevenbergMarquardt(const Settings& settings) : settings_(settings) {
    detail::require(settings.backtrack > 0 && settings.backtrack < 1,
                    "backtrack must lie between 0 and 1");
    detail::require(settings.sufficient_decrease > 0 && settings.sufficient_decrease < 0.5,
                    "sufficient_decrease must lie between 0 and 0.5");
  }

  [[nodiscard]] static bool honours_bounds() { return true; }
  void reset() { reach_ = 0; }

  template <class State, ShiftedModel Model>
  void prepare(State& state, Model& model) {
    if (reach_ == 0) reach_ = detail::first_radius(FirstRadius::Cautious, state, model, state.step);
    next_ = Trial::Damped;
    kept_decrease_ = 0;
  }

  template <class State, ShiftedModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    if (next_ == Trial::Bent) return;
    if (next_ == Trial::Damped) {
      step = model.newton_step();
      RestrainedSolution found{.length = detail::scaled_norm(model.scale(), step)};
      if (!(found.length <= (1 + kSearch.slack) * reach_))
        found = detail::find_damping(model, {.radius = reach_}, kSearch, step);
      damping_ = found.multiplier;
      length_ = found.length;
      backtracks_ = 0;
    } else {
      if (bends_ > 0) model.solve_shifted(damping_, step);
      step *= static_cast<typename State::Scalar>(settings_.backtrack);
      length_ *= settings_.backtrack;
      reach_ = length_;
      ++backtracks_;
    }
    bends_ = 0;
    last_decrease_ = -detail::kInfinity;
  }

  template <class State, ShiftedModel Model>
  Verdict judge(State& state, Model& model) {
    if (bends_ == 0) {
      slope_ = state.slope;
      predicted_ = predicted_decrease(model, state.step);
    }
    const double decrease = state.decrease();
    const bool best =
        decrease > kept_decrease_ && decrease >= -settings_.sufficient_decrease * slope_;
    if (best) kept_decrease_ = decrease;
    const bool gaining = decrease > std::exchange(last_decrease_, decrease);
    if (gaining && decrease < 0.25 * predicted_ && bend(state, model)) {
      next_ = Trial::Bent;
      return best ? Verdict::KeepAndRetry : Verdict::Retry;
    }
    if (kept_decrease_ > 0) {
      const double earned = detail::earned_radius(reach_, length_, kept_decrease_ / predicted_);
      reach_ = backtracks_ > 0 ? std::min(earned, length_) : earned;
      return best ? Verdict::Accept : Verdict::AcceptKept;
    }
    next_ = backtracks_ < kMaxBacktracks ? Trial::Shortened : Trial::Damped;
    if (next_ == Trial::Damped) reach_ = settings_.backtrack * length_;
    return Verdict::Retry;
  }

 private:
  enum class Trial : std::uint8_t { Damped, Bent, Shortened };
  static constexpr detail::DampingSearch kSearch{.max_rounds = 20};
  static constexpr int kMaxBends = 4;
  /// After this many, the direction is at fault: more damping turns it towards the gradient.
  static constexpr int kMaxBacktracks = 1;

  /// Puts the next trial's step in place, if the model can bend this one.
  template <class State, class Model>
  bool bend(State& state, Model& model) {
    if constexpr (requires { model.bend(state.step, state.trial.residual, 1.0); }) {
      if (state.objective.box().touches(state.current.x, state.trial.x)) return false;
      if (!settings_.bend || backtracks_ > 0 || bends_ >= kMaxBends) return false;
      if (!model.bend(state.step, state.trial.residual, 0.5 * length_)) return false;
      ++bends_;
      return true;
    }
    return false;
  }

  Settings settings_;
  double damping_ = 0;
  double reach_ = 0;  ///< The length that the damping is chosen to give.
  double length_ = 0;
  double slope_ = 0;
  double predicted_ = 0;
  double last_decrease_ = 0;
  double kept_decrease_ = 0;
  int backtracks_ = 0;
  int bends_ = 0;
  Trial next_ = Trial::Damped;
};

}  // namespace hookstep
