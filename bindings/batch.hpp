#pragma once

#include <pybind11/pybind11.h>

namespace hookstep::detail {

/// Solves a recorded function from each row of `starts`, with that row of `parameters`.
pybind11::dict solve_rows(const pybind11::object& recording, const pybind11::object& starts,
                          const pybind11::object& parameters, const pybind11::dict& options,
                          const pybind11::sequence& methods, const pybind11::object& progress);

}  // namespace hookstep::detail
