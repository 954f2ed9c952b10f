#pragma once

#include <cstdint>
#include <hookstep/core/concepts.hpp>
#include <hookstep/step/radius.hpp>
#include <utility>

namespace hookstep {

/// A line search that does not take a long Newton step on faith.
///
/// The cost is dominated by the directions in which the equations are stiff. A Newton step can cut
/// it a thousandfold and still be nonsense in the soft ones, and so lead to a far root. The test is
/// Deuflhard's (2004, §3.3): the Newton step from the trial, on the same factors, must be far
/// shorter. If it is not, the linear model is solved only as accurately as it has proved to hold,
/// by the most damping that allows (Hanke 1997). That leaves the soft directions for later.
template <class Search>
class Guarded {
 public:
  Guarded() = default;
  constexpr explicit Guarded(Search search) : search_(std::move(search)) {}

  [[nodiscard]] bool honours_bounds() { return hookstep::honours_bounds(search_); }
  void reset() {
    search_.reset();
    damping_ = kFirstDamping;
    wary_ = false;
  }

  template <class State, GuardableModel<typename State::Residual> Model>
  void prepare(State& state, Model& model) {
    search_.prepare(state, model);
    phase_ = Phase::Newton;
    kept_cost_ = detail::kInfinity;
  }

  template <class State, GuardableModel<typename State::Residual> Model>
  void propose(State& state, Model& model, typename Model::Vector& step) {
    if (phase_ == Phase::Damped) {
      model.solve_shifted(damping_, step);
    } else {
      search_.propose(state, model, step);
    }
  }

  template <class State, GuardableModel<typename State::Residual> Model>
  Verdict judge(State& state, Model& model) {
    if (phase_ == Phase::Damped) return judge_damped(state, model);
    if (std::exchange(phase_, Phase::Line) == Phase::Line || !is_in_doubt(state, model))
      return search_.judge(state, model);
    wary_ = true;
    phase_ = Phase::Damped;
    model.damp_by_size();
    return Verdict::Retry;
  }

 private:
  enum class Phase : std::uint8_t { Newton, Damped, Line };
  /// Kantorovich's bound, within which Newton's method converges to the nearest root. It assumes
  /// that the Jacobian changes no faster than was seen, so after one failure far less is allowed.
  static constexpr double kContraction = 0.25, kWaryContraction = 0.05;
  static constexpr double kFirstDamping = 1e-3;  ///< Marquardt's, for the longest column.
  static constexpr double kRung = 30;  ///< A direction's share of the step changes over about two.
  static constexpr double kTinyStep = 1e-3;  ///< Below this the test would soon see only rounding.
  /// Damping can help if the Cauchy step removes `kStiffShare` of the cost, with `kMuchShorter` of
  /// the Newton step's length. That takes no factorization to find out.
  static constexpr double kStiffShare = 0.1, kMuchShorter = 0.1;

  template <class State, class Model>
  static bool is_stiff(State& state, Model& model) {
    auto& step = state.kept.x;
    const double length = detail::cauchy_step(model, step);
    return length <= kMuchShorter * detail::scaled_norm(model.scale(), model.newton_step()) &&
           predicted_decrease(model, step) >= kStiffShare * state.current.cost;
  }

  /// `state.kept` is not in use yet.
  template <class State, class Model>
  bool is_in_doubt(State& state, Model& model) const {
    const auto& x = state.current.x;
    const auto shares = [&](const auto& step) {
      return [&](Index j) { return std::abs(step[j]) / detail::step_allowance(x[j]); };
    };
    if (!(detail::max_entry(x.size(), shares(model.newton_step())) > kTinyStep) ||
        !std::isfinite(state.trial.cost) || !(wary_ || is_stiff(state, model)) ||
        !model.correct(state.trial.residual, state.kept.x))
      return false;
    return detail::safe_norm(x.size(), shares(state.kept.x)) >
           (wary_ ? kWaryContraction : kContraction) *
               detail::safe_norm(x.size(), shares(model.newton_step()));
  }

  /// Lowers the damping for as long as the model's error is below the residual that it leaves.
  template <class State, class Model>
  Verdict judge_damped(State& state, Model& model) {
    if (state.decrease() > 0 && state.trial.cost < kept_cost_) {
      kept_cost_ = state.trial.cost;
      damping_ /= kRung;
      const bool holds = model.holds_over(state.step, state.trial.residual);
      return holds && damping_ > detail::square(state.epsilon()) ? Verdict::KeepAndRetry
                                                                 : Verdict::Accept;
    }
    if (std::isfinite(kept_cost_)) return Verdict::AcceptKept;
    if (damping_ >= kFirstDamping) phase_ = Phase::Line;
    damping_ = std::min(kRung * damping_, kFirstDamping);
    return Verdict::Retry;
  }

  Search search_;
  double damping_ = kFirstDamping;
  double kept_cost_ = 0;
  bool wary_ = false;
  Phase phase_ = Phase::Newton;
};

}  // namespace hookstep
