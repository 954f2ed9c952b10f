#pragma once

#include <hookstep/tape/tape.hpp>

#include "arrays.hpp"

// How Python names the operands of a tape.
namespace hookstep::detail {

/// A run of slots is its start, and one slot for every entry is −1 − slot.
inline Index encoded(tape::Operand operand) {
  return operand.stride == 0 ? -1 - operand.start : operand.start;
}

/// From that code, a float, or an array of `size` floats or slots.
inline tape::Operand read_operand(tape::Tape& recorded, py::handle value, Index size) {
  if (PyFloat_Check(value.ptr())) return recorded.constant(PyFloat_AS_DOUBLE(value.ptr()));
  if (PyLong_Check(value.ptr())) {
    const Index code = PyLong_AsSsize_t(value.ptr());
    return code < 0 ? tape::Operand{-1 - code, 0} : tape::Operand{code, 1};
  }
  const py::array array(py::reinterpret_borrow<py::object>(value));
  require(array.size() == size, "an operand has the wrong size");
  if (array.dtype().kind() == 'f') return recorded.constants(view(contiguous<double>(array)));
  return recorded.run_of(view(contiguous<std::int64_t>(array)));
}

/// Adds `Op` and `quick_rule`.
void bind_operations(py::module_& module);

}  // namespace hookstep::detail
