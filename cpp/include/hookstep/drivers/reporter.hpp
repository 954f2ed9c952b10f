#pragma once

#include <cstdint>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/observers.hpp>
#include <type_traits>

namespace hookstep::detail {

/// Turns the loop's events into an observer's calls, with counts that run over all stages.
template <class State, class Observer>
class Reporter {
 public:
  explicit Reporter(Observer& observer) : observer_(observer) {}

  /// True if the observer asks to stop.
  bool begin_stage(State& state, const char* method) {
    const bool first = method_ == nullptr;
    method_ = method;
    return stopped_ = first && report(state, 0);
  }

  bool iteration(State& state, bool moved) {
    ++iterations_;
    stopped_ = report(state, moved ? safe_norm(state.step) : 0);
    return stopped_ || (state.options.rescale && state.objective.has_outrun_scale(state.current));
  }

  template <class Step, class Model>
  void trial(State& state, Step& step, Model& model, Verdict verdict) {
    if constexpr (requires { observer_.trial(state, step, model, verdict); }) {
      observer_.trial(state, step, model, verdict);
    }
  }

  template <class Model>
  void end_stage(Model& model, Status status) {
    if constexpr (requires { observer_.end_stage(model, status); })
      observer_.end_stage(model, status);
  }

  /// Whether a stop was the observer's wish, and not for a new scale.
  [[nodiscard]] bool stopped() const { return stopped_; }
  [[nodiscard]] std::int64_t iterations() const { return iterations_; }

 private:
  bool report(State& state, double step_norm) {
    const Progress<typename State::Space> progress{
        {method_, iterations_, state.objective.evaluations(),
         state.objective.unscaled(state.current.cost), step_norm},
        state.objective.argument(state.current),
        state.objective.values(state.current)};
    if constexpr (std::is_void_v<decltype(observer_(progress))>) {
      observer_(progress);
      return false;
    } else {
      return observer_(progress);
    }
  }

  Observer& observer_;
  const char* method_ = nullptr;
  std::int64_t iterations_ = 0;
  bool stopped_ = false;
};

}  // namespace hookstep::detail
