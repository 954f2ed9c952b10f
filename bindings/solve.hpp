#pragma once

#include <functional>
#include <hookstep/core/observers.hpp>
#include <hookstep/core/result.hpp>
#include <hookstep/derivatives/check.hpp>
#include <hookstep/drivers/method.hpp>
#include <string>
#include <vector>

#include "policies.hpp"

namespace hookstep::detail {

struct AnyResult : Result<AnySpace> {
  std::vector<Attempt> attempts;

  void clear_attempts() { attempts.clear(); }
  void add_attempt(const Attempt& attempt) { attempts.push_back(attempt); }
};

struct AnyObserver {
  /// Either may be empty.
  std::function<bool(const Progress<AnySpace>&)> on_iteration;
  std::function<void(const TrialEvent&)> on_trial;
  /// Of the last stage's model.
  MatrixReport matrix;
  Vector scale;
  std::int64_t trials = 0;

  bool operator()(const Progress<AnySpace>& progress) const {
    return on_iteration && on_iteration(progress);
  }
  void trial(AnyState& state, AnyStep& step, AnyModel& model, Verdict verdict);
  void end_stage(AnyModel& model, Status status);
};

/// A method of a chain.
struct AnyStage {
  std::string name;
  Recipe<AnyStep> step;
  ModelRecipe model;
  std::function<bool(const Shape&)> applies{};  ///< Empty if it runs on every problem.
  bool continues = false;                       ///< Whether it follows a homotopy.
};

/// All of a solve but its function and its start.
struct Plan {
  std::vector<AnyStage> stages;
  Recipe<AnyTest> test;
  Recipe<AnyDerivative> derivative;
  Options options;
  LinearChoice linear;  ///< For the stages that name none of their own.
  bool history = false;
  bool time_phases = false;
};

/// A problem and a chain of methods with their workspace, to solve from one start or many. It
/// refers to both arguments.
class AnyChain {
 public:
  AnyChain(Callbacks& callbacks, const Plan& plan);

  /// The result lasts until the next solve.
  const AnyResult& solve(const Vector& x0, AnyObserver& observer);

  /// For one solve. The workspace can then go before the result is copied.
  AnyResult solve_once(const Vector& x0, AnyObserver& observer) && {
    give_jacobian();
    solve(x0, observer);
    return std::move(result_);
  }

  void give_jacobian() { state_.gives_jacobian = true; }
  [[nodiscard]] Options& options() { return state_.options; }

  /// Builds each stage when its first turn comes.
  template <class Run>
  void visit(Shape shape, Run& run);

 private:
  struct Stage {
    std::unique_ptr<AnyStep> step;
    std::unique_ptr<AnyModel> model;
  };

  Callbacks* callbacks_;
  const Plan* plan_;
  std::unique_ptr<AnyDerivative> derivative_;
  std::unique_ptr<AnyTest> test_;
  AnyState state_;
  std::vector<Stage> stages_;
  AnyResult result_;
};

/// The Jacobian at x, without weights. None if it or the residual is not finite.
std::optional<AnyJacobian> jacobian_at(Callbacks& callbacks, const Plan& plan, const Vector& x);

/// Compares the callbacks' Jacobian at x with these differences.
std::vector<Mismatch> check_callbacks(Callbacks& callbacks, AnyDerivative& differences,
                                      const Vector& x, const CheckTolerance& tolerance);

}  // namespace hookstep::detail
