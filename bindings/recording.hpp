#pragma once

#include <pybind11/pybind11.h>

#include <memory>
#include <span>

#include "types.hpp"

namespace hookstep::detail {

/// Callbacks that run a recorded function, and so need no GIL.
class RecordedCallbacks : public Callbacks {
 public:
  virtual void set_parameters(std::span<const double> values) = 0;
};

/// The `Recording` must outlive the result. The tape's second derivatives are those of the plain
/// residual, so they are not offered under a loss. Callbacks that run `alone` use the workspace of
/// the recording itself.
std::unique_ptr<RecordedCallbacks> recorded_callbacks(pybind11::handle recording,
                                                      const Options& options,
                                                      std::function<void()> poll, bool alone);

bool is_recording(pybind11::handle value);

/// Adds the classes `Tape`, `Preview`, `Program` and `Recording`.
void bind_recording(pybind11::module_& module);

}  // namespace hookstep::detail
