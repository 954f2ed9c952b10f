#pragma once

#include <algorithm>
#include <cstdint>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/state.hpp>
#include <optional>
#include <type_traits>
#include <utility>

namespace hookstep {

/// The iteration loop. Every method of the library is this class with a Step and a Model.
/// Either may be a reference, which lets the bindings choose them at run time.
template <class StepPolicy, class ModelPolicy>
  requires DirectionModel<std::remove_reference_t<ModelPolicy>>
class Solver {
  using Step = std::remove_reference_t<StepPolicy>;
  using Model = std::remove_reference_t<ModelPolicy>;

 public:
  Solver(StepPolicy step, ModelPolicy model)
      : step_(std::forward<StepPolicy>(step)), model_(std::forward<ModelPolicy>(model)) {}

  /// Iterates from `state.current` until the test, a limit or the watcher ends the stage.
  /// The watcher sees each trial and each iteration, and stops the solve by returning true.
  template <class State, detail::StoppingTest<Model, State> Test, class Watcher>
    requires ModelFor<Model, State> && StepFor<Step, Model, State>
  Status run(State& state, Test& test, Watcher& watcher) {
    using Action = detail::Decision::Action;
    const std::int64_t max_iterations = iteration_limit(state) - state.earlier_iterations;
    auto& budget = state.objective.budget();
    detail::require(!state.objective.box().is_bounded() || honours_bounds(),
                    "this method cannot honour bounds");
    state.iterations = 0;
    state.reason = {};
    model_.reset(state);

    detail::Decision next = test.at_start(state);
    if (next.proceeds()) next = detail::Decision::rebuild();
    while (next.action != Action::Stop && !budget.exhausted()) {
      if (next.action != Action::Jump) {
        const std::optional<Status> trouble = refresh_model(state, next.action == Action::Rebuild);
        next = trouble ? detail::Decision::stop(*trouble) : test.at_model(state, model_);
        if (!next.proceeds()) continue;
      }
      if (state.iterations >= max_iterations) {
        const auto limit = static_cast<double>(iteration_limit(state));
        next = detail::Decision::stop(Status::MaxIterations, {rules::kMaxIter, limit, limit});
        break;
      }

      const bool jumped = next.action == Action::Jump;
      const bool moved = jumped || search(state, watcher);
      if (budget.exhausted()) break;
      if (moved) state.accept();
      ++state.iterations;
      if (watcher.iteration(state, moved)) return Status::Stopped;
      next = decide(state, test, moved);
      if (jumped && next.proceeds()) next = detail::Decision::rebuild();
    }
    state.reason = budget.exhausted() ? budget.reason() : next.reason;
    return budget.exhausted().value_or(next.status);
  }

  [[nodiscard]] bool honours_bounds() {
    return hookstep::honours_bounds(step_) && hookstep::honours_bounds(model_);
  }
  [[nodiscard]] Model& model() { return model_; }

 private:
  /// Halving a step this often spans 60 decades.
  static constexpr int kMaxTrials = 200;

  template <class State>
  static std::int64_t iteration_limit(const State& state) {
    const std::int64_t unknowns = state.current.x.size();
    return state.options.limits.max_iter.value_or(
        std::min<std::int64_t>(500 + 100 * unknowns, 10000));
  }

  template <class State>
  std::optional<Status> refresh_model(State& state, bool rebuild) {
    if (!rebuild) return model_.update(state);
    step_.reset();
    return model_.rebuild(state);
  }

  /// Tries steps on one model. True leaves the point to accept in `state.trial`.
  template <class State, class Watcher>
  bool search(State& state, Watcher& watcher) {
    bool has_kept = false;
    if constexpr (requires { model_.has_left_norm(); }) {
      if (model_.has_left_norm()) step_.reset();
    }
    step_.prepare(state, model_);
    for (int trials = 0; trials < kMaxTrials && !state.objective.budget().exhausted(); ++trials) {
      step_.propose(state, model_, state.step);
      if (state.objective.box().is_bounded()) restrict_step(state);
      state.slope = detail::dot(model_.gradient(), state.step);
      state.objective.plus(state.current, state.step, state.trial);
      if ((trials > 0 && detail::are_equal(state.trial.x, state.current.x)) ||
          std::isnan(detail::max_norm(state.step)))
        break;
      state.evaluate_trial();
      const Verdict verdict = step_.judge(state, model_);
      watcher.trial(state, step_, model_, verdict);
      if (verdict == Verdict::Accept) return true;
      if (verdict == Verdict::KeepAndRetry) {
        state.kept.swap(state.trial);
        has_kept = true;
      } else if (verdict != Verdict::Retry || std::abs(state.slope) < state.resolution ||
                 model_gives_up()) {
        break;
      }
    }
    if (has_kept) state.trial.swap(state.kept);
    return has_kept;
  }

  /// A step that leaves the box is either projected onto it, which can reach many bounds at once,
  /// or cut at the first, which always descends. The model says which is better.
  template <class State>
  void restrict_step(State& state) {
    if constexpr (QuadraticModel<Model>) {
      const auto& box = state.objective.box();
      const auto& x = state.current.x;
      const auto inside = [&](double share, auto& step) {
        detail::set_entries(step, x.size(), [&](Index j) {
          return box.clamp(j, x[j] + static_cast<typename State::Scalar>(share) * state.step[j]) -
                 x[j];
        });
        return predicted_decrease(model_, step);
      };
      auto& projected = state.trial.x;
      const auto is_inside = [&](Index j) {
        return box.clamp(j, x[j] + state.step[j]) == x[j] + state.step[j];
      };
      if (detail::all_entries(x.size(), is_inside)) return;
      const double share = box.feasible_share(x, state.step);
      const double by_cutting = inside(share, projected);

      if (inside(1, projected) < by_cutting) inside(share, projected);
      state.step = projected;
    }
  }

  bool model_gives_up() {
    if constexpr (requires { model_.reject(); }) return model_.reject();
    return false;
  }

  /// A stale model is rebuilt before a stall is declared.
  template <class State, class Test>
  detail::Decision decide(State& state, Test& test, bool moved) {
    const detail::Decision next = test.after_search(state, model_, moved);
    if (moved || !next.proceeds()) return next;
    return model_.is_stale() ? detail::Decision::rebuild() : test.at_stall(state, model_);
  }

  StepPolicy step_;
  ModelPolicy model_;
};

}  // namespace hookstep
