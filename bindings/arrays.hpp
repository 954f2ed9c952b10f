#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>

#include "types.hpp"

// Copies between Python's arrays and ours. Nothing is shared, so a callback may keep or overwrite
// what it is given and reuse what it returns.

namespace hookstep::detail {

namespace py = pybind11;

template <class T>
py::array_t<T> to_python(const Eigen::VectorX<T>& vector) {
  py::array_t<T> array(vector.size());
  std::copy_n(vector.data(), vector.size(), array.mutable_data());
  return array;
}

/// An array, or for a sparse matrix the tuple (data, indices, indptr, shape) of its columns.
py::object to_python(const AnyJacobian& jacobian);
py::dict to_python(const TrialEvent& event);

/// `source` names the function that returned the value, for error messages.
void read_vector(py::handle value, const char* source, Vector& out);
void read_vector(py::handle value, const char* source, ComplexVector& out);

/// Returns None, or for an operator its `_arrays.Products`, and then leaves `out` alone.
py::object read_jacobian(py::handle value, Index rows, Index cols, AnyJacobian& out,
                         const char* source);

Settings read_settings(const py::dict& values);

}  // namespace hookstep::detail
