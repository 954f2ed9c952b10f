#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <span>

#include "gil.hpp"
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

/// A 2-D array, with its rows as columns.
template <class T>
Eigen::Map<const Eigen::MatrixX<T>> transposed_view(const Contiguous<T>& array) {
  require(array.ndim() == 2, "expected a 2-D array");
  return {array.data(), array.shape(1), array.shape(0)};
}

/// Whether it is an array of exactly these numbers, and of no subclass such as a masked array.
template <class T>
bool is_plain_array(py::handle value) {
  static const py::handle ndarray = py::type::handle_of(py::array_t<T>(0));
  static const py::handle dtype = py::dtype::of<T>().release();  // NumPy's one and only.
  return py::type::handle_of(value).is(ndarray) &&
         py::reinterpret_borrow<py::array>(value).dtype().is(dtype);
}

/// The entries of such an array if it is 1-D and contiguous, else none.
template <class T>
std::span<const T> plain_vector(py::handle value) {
  if (!is_plain_array<T>(value)) return {};
  const auto array = py::reinterpret_borrow<py::array>(value);
  const auto* data = static_cast<const T*>(array.data());
  if (array.ndim() != 1 || array.strides()[0] != sizeof(T) ||
      reinterpret_cast<std::uintptr_t>(data) % alignof(T) != 0)
    return {};
  return {data, static_cast<std::size_t>(array.shape()[0])};
}

template <class T>
py::array to_python(const Eigen::VectorX<T>& vector) {
  py::array_t<T> array(vector.size());
  std::ranges::copy(vector, array.mutable_data());
  return array;
}

/// The argument of a function that is called again and again. The last call's array serves once
/// more if the function has neither kept it nor changed its form.
class Argument {
 public:
  py::handle operator()(std::span<const Scalar> x) {
    if (!is_free(std::ssize(x))) {
      array_ = py::array_t<Scalar>(std::ssize(x));
      flags_ = array_.flags();
    }
    std::ranges::copy(x, static_cast<Scalar*>(array_.mutable_data()));
    return array_;
  }

 private:
  [[nodiscard]] bool is_free(Index size) const {
    return array_ && array_.ref_count() == 1 && !has_weak_references() &&
           is_plain_array<Scalar>(array_) && array_.flags() == flags_ && array_.ndim() == 1 &&
           array_.shape()[0] == size && array_.strides()[0] == sizeof(Scalar);
  }

  [[nodiscard]] bool has_weak_references() const {
    const auto offset = Py_TYPE(array_.ptr())->tp_weaklistoffset;
    return *reinterpret_cast<PyObject**>(reinterpret_cast<char*>(array_.ptr()) + offset) != nullptr;
  }

  py::array array_ = py::reinterpret_steal<py::array>(py::handle());  ///< None at first.
  int flags_ = 0;
};

/// An array, or for a sparse matrix the tuple (data, indices, indptr, shape) of its columns.
py::object to_python(const AnyJacobian& jacobian);
py::dict to_python(const TrialEvent& event);

/// `source` names the function that returned the value, for error messages.
void read_vector(py::handle value, const char* source, Vector& out);
void read_vector(py::handle value, const char* source, ComplexVector& out);

/// Returns None, or for an operator its `arrays.Products`, and then leaves `out` alone.
py::object read_jacobian(py::handle value, Index rows, Index cols, AnyJacobian& out,
                         const char* source);

/// From Python's `SparseParts`.
void read_sparse(const py::tuple& parts, Index rows, Index cols, Sparse& out);

}  // namespace hookstep::detail
