#pragma once

#include <functional>
#include <hookstep/core/observers.hpp>
#include <hookstep/core/result.hpp>
#include <hookstep/derivatives/check.hpp>
#include <vector>

#include "policies.hpp"

namespace hookstep::detail {

struct AnyResult : Result<AnySpace> {
  std::vector<Attempt> attempts;

  void clear_attempts() { attempts.clear(); }
  void add_attempt(const Attempt& attempt) { attempts.push_back(attempt); }
};

struct AnyObserver {
  std::function<bool(const Progress<AnySpace>&)> on_iteration;
  std::function<void(const TrialEvent&)> on_trial;  ///< May be empty.
  /// Of the last stage's model.
  MatrixReport matrix;
  Vector scale;
  std::int64_t trials = 0;

  bool operator()(const Progress<AnySpace>& progress) const { return on_iteration(progress); }
  void trial(AnyState& state, AnyStep& step, AnyModel& model, Verdict verdict);
  void end_stage(AnyModel& model, Status status);
};

/// Runs a chain, one entry of `stages` for each method. The result's names point into `stages`.
AnyResult solve_chain(Callbacks& callbacks, const Vector& x0, const Settings& settings,
                      const std::vector<Settings>& stages, AnyObserver& observer);

/// Compares the callbacks' Jacobian at x with the differences that `settings` describes.
std::vector<Mismatch> check_callbacks(Callbacks& callbacks, const Vector& x,
                                      const Settings& settings);

}  // namespace hookstep::detail
