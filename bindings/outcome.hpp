#pragma once

#include <functional>

#include "callbacks.hpp"
#include "solve.hpp"

namespace hookstep::detail {

/// Python's view of a solve: it records the history, calls `watch` and `trace` unless they are
/// None, and makes an `Outcome`; see `_core.pyi`.
class Witness {
 public:
  Witness(const Plan& plan, Gil& gil, const py::object& watch, const py::object& trace);
  Witness(const Witness&) = delete;
  Witness& operator=(const Witness&) = delete;

  /// `jacobian` is the result's, or None.
  [[nodiscard]] py::dict outcome(const AnyResult& result, const py::object& jacobian) const;

  AnyObserver observer;

 private:
  const Plan* plan_;
  std::vector<double> history_;
};

}  // namespace hookstep::detail
