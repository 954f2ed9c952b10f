#pragma once

#include <algorithm>
#include <hookstep/drivers/method.hpp>
#include <vector>

namespace hookstep {
namespace detail {

/// Ends the solve for one point of a path, by the lengths of its Newton steps.
class CorrectorTest {
 public:
  /// With `insists`, slow contraction does not end it.
  explicit CorrectorTest(bool insists) : insists_(insists) {}

  static Ending ending() { return Ending::LastPoint; }
  static Decision at_start(auto& /*state*/) { return Decision::proceed(); }
  static Decision after_search(auto& /*state*/, auto& /*model*/, bool /*moved*/) { return {}; }
  static Decision at_stall(auto& /*state*/, auto& /*model*/) {
    return Decision::stop(Status::Stalled);
  }

  Decision at_model(auto& state, auto& model) {
    const double length = scaled_norm(model.scale(), measuring_step(model));
    if (state.iterations == 0) predictor_ = length;
    if (length <= kOnPath * predictor_) return Decision::stop(Status::StepTolerance);
    const bool slow = state.iterations > 0 && !(length <= kContraction * last_);
    last_ = length;
    const bool lost = (slow && !insists_) || state.iterations >= kMaxCorrections;
    return lost ? Decision::stop(Status::Stalled) : Decision::proceed();
  }

 private:
  static constexpr double kOnPath = 0.05;  ///< Of the first step: the next point mends the rest.
  static constexpr double kContraction =
      0.5;  ///< Slower steps may be on their way to another path.
  static constexpr int kMaxCorrections = 6;
  bool insists_;
  double predictor_ = 0;
  double last_ = 0;
};

/// Keeps the trials of a shifted solve as points of the function itself.
template <SpaceLike Space>
struct TrialLog {
  std::vector<Point<Space>> points;

  static bool iteration(auto& /*state*/, bool /*moved*/) { return false; }
  void trial(auto& state, auto& /*step*/, auto& /*model*/, Verdict /*verdict*/) {
    if (state.trial.id >= 0) state.objective.remove_shift(points.emplace_back(state.trial));
  }
};

/// Runs a solver on f(x) − (1 − t)·f(x₀) for t from 0 to 1. Each point of the path is one iteration
/// to the watcher, who sees f itself.
template <class Corrector, SpaceLike Space>
class Continuation {
 public:
  explicit Continuation(Corrector corrector) : corrector_(std::forward<Corrector>(corrector)) {}

  [[nodiscard]] auto& model() { return corrector_.model(); }

  template <class State, class Test, class Watcher>
  Status run(State& state, Test& test, Watcher& watcher) {
    origin_ = state.objective.values(state.current);
    double stride = kFirstStride;
    const auto& most = state.options.limits.max_iter;
    for (double t = 0; t + stride < 1 && state.earlier_iterations < most.value_or(kNoLimit);) {
      const bool insists = stride <= kLeastStride;
      last_ = state.current;
      const Status status = correct(state, t + stride, insists);
      if (state.objective.budget().exhausted()) state.current = last_;
      if (state.objective.budget().exhausted() || state.start.cost == 0) break;
      if (status != Status::StepTolerance && !insists) {
        state.current = last_;
        stride /= 2;
        continue;
      }
      t += stride;
      if (status == Status::StepTolerance && state.iterations <= 1)
        stride = std::min(2 * stride, kMostStride);
      state.step = state.current.x - last_.x;
      ++state.earlier_iterations;
      if (watcher.iteration(state, true)) return Status::Stopped;
    }
    return corrector_.run(state, test, watcher);
  }

 private:
  static constexpr double kFirstStride = 1.0 / 16, kMostStride = 1.0 / 8;
  /// Where even this is too long, the path has a fold or a jump, and is crossed as best it can be.
  static constexpr double kLeastStride = 1.0 / 32;
  static constexpr std::int64_t kNoLimit = std::numeric_limits<std::int64_t>::max();

  /// Afterwards `state.current` and `state.best` are points of f itself again.
  template <class State>
  Status correct(State& state, double t, bool insists) {
    TrialLog<Space> log{{state.best, state.current}};
    state.objective.shift(static_cast<typename Space::Scalar>(1 - t) * origin_, state.current);
    CorrectorTest test(insists);
    const Status status = corrector_.run(state, test, log);
    state.objective.unshift();
    state.best = *std::ranges::min_element(log.points, {}, &Point<Space>::cost);
    const auto reached = std::ranges::find(log.points, state.current.id, &Point<Space>::id);
    state.current = reached != log.points.end() ? *reached : last_;
    return status;
  }

  Corrector corrector_;
  typename Space::Residual origin_ = blank<typename Space::Residual>();
  Point<Space> last_;
};

}  // namespace detail

/// Continuation: moves the residual from its value at the start to zero in adaptive steps, each
/// solved by `corrector`. It finds the solution that is connected with the start.
template <class Step, class Model>
struct Homotopy {
  static constexpr std::size_t kStages = 1;
  Method<Step, Model> corrector;
  const char* name = "homotopy";

  template <SpaceLike Space>
  [[nodiscard]] auto bind() const {
    auto solver = corrector.template bind<Space>().solver;
    using Bound = detail::Continuation<decltype(solver), Space>;
    return detail::Stage<Bound>{Bound(std::move(solver)), name};
  }
};

template <class Step, class Model>
Homotopy(Method<Step, Model>) -> Homotopy<Step, Model>;

}  // namespace hookstep
