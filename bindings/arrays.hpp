#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <span>

#include "types.hpp"

// Copies between Python's arrays and ours. Nothing is shared, so a callback may keep or overwrite
// what it is given and reuse what it returns.

namespace hookstep::detail {

namespace py = pybind11;

template <class T>
using Contiguous = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
Contiguous<T> contiguous(py::handle value) {
  return Contiguous<T>(py::reinterpret_borrow<py::object>(value));
}

template <class T>
std::span<const T> view(const Contiguous<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// Straight through NumPy's API, since this is in every call of the user's function.
template <class T>
py::object to_python(std::span<const T> vector) {
  const auto& numpy = py::detail::npy_api::get();
  const Py_intptr_t size = std::ssize(vector);
  PyObject* array =
      numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, py::dtype::of<T>().release().ptr(), 1, &size,
                                  nullptr, nullptr, 0, nullptr);
  if (array == nullptr) throw py::error_already_set();
  std::copy_n(vector.data(), size, reinterpret_cast<T*>(py::detail::array_proxy(array)->data));
  return py::reinterpret_steal<py::object>(array);
}

template <class T>
py::object to_python(const Eigen::VectorX<T>& vector) {
  return to_python(std::span<const T>(vector.data(), vector.size()));
}

/// The argument of a function that is called again and again. The last call's array serves once
/// more if the function has neither kept it nor changed its form.
class Argument {
 public:
  py::handle operator()(const Vector& x) {
    if (is_free(x.size())) {
      std::copy_n(x.data(), x.size(), reinterpret_cast<Scalar*>(fields()->data));
    } else {
      array_ = to_python(x);
      type_ = fields()->descr;
      flags_ = fields()->flags;
    }
    return array_;
  }

 private:
  [[nodiscard]] const py::detail::PyArray_Proxy* fields() const {
    return py::detail::array_proxy(array_.ptr());
  }

  [[nodiscard]] bool is_free(Index size) const {
    if (!array_ || array_.ref_count() != 1) return false;
    const auto* array = fields();
    const auto* weak =
        reinterpret_cast<const char*>(array) + Py_TYPE(array_.ptr())->tp_weaklistoffset;
    return *reinterpret_cast<PyObject* const*>(weak) == nullptr && array->descr == type_ &&
           array->flags == flags_ && array->nd == 1 && array->dimensions[0] == size &&
           array->strides[0] == sizeof(Scalar);
  }

  py::object array_;
  const PyObject* type_ = nullptr;  ///< NumPy's float64, which lives for ever.
  int flags_ = 0;
};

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
/// From a dict, or from a `_method.FixedSettings`, which is read only once.
std::shared_ptr<const Settings> shared_settings(py::handle values);
StageSettings read_stages(const py::sequence& methods);

}  // namespace hookstep::detail
