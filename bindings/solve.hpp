#pragma once

#include <functional>
#include <hookstep/core/observers.hpp>
#include <hookstep/core/result.hpp>
#include <vector>

#include "types.hpp"

namespace hookstep::detail {

struct AnyResult : Result<AnySpace> {
  std::vector<Attempt> attempts;

  void clear_attempts() { attempts.clear(); }
  void add_attempt(const Attempt& attempt) { attempts.push_back(attempt); }
};

using AnyObserver = std::function<bool(const Progress<AnySpace>&)>;

/// Runs a chain, one entry of `stages` for each method. The result's names point into `stages`.
AnyResult solve_chain(Callbacks& callbacks, const Vector& x0, const Settings& settings,
                      const std::vector<Settings>& stages, const AnyObserver& observer);

}  // namespace hookstep::detail
