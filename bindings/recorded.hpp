#pragma once

#include <hookstep/tape/recorded_function.hpp>

#include "arrays.hpp"

namespace hookstep::detail {

/// Python's handle on a finished tape.
struct Finished {
  tape::Paths::Pointer program;
};

/// A function's paths, with a workspace for Python's own questions and for a single solve.
struct Recording {
  /// `again(x, parameters)` returns the `Finished` path at that point.
  Recording(const Finished& first, py::object again)
      : record_again(std::move(again)),
        paths(first.program,
              [this](const Vector& x, std::span<const double> parameters) {
                const WithGil gil;
                const py::array_t<double> row(std::ssize(parameters), parameters.data());
                return record_again(to_python(x), row).cast<const Finished&>().program;
              }),
        function(paths) {}

  [[nodiscard]] Index unknowns() const { return paths.first()->tape().unknowns(); }

  py::object record_again;
  tape::Paths paths;
  tape::RecordedFunction function;
};

}  // namespace hookstep::detail
