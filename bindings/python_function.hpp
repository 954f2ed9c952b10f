#pragma once

#include <memory>

#include "arrays.hpp"

namespace hookstep::detail {

/// Answers Ctrl-C.
inline void check_signals() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

inline py::object call(const py::object& function, py::handle x) {
  check_signals();  // A function written in C never runs the interpreter, which would.
  PyObject* value = PyObject_CallOneArg(function.ptr(), x.ptr());
  if (value == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(value);
}

/// An exception from `work` gains a note of the x at which it arose.
template <class V>
auto noting(const char* name, const V& x, auto work) {
  try {
    return work();
  } catch (const py::error_already_set& error) {
    py::module_::import("hookstep._base.arrays")
        .attr("note_point")(error.value(), name, to_python(x));
    throw;
  }
}

/// A Python function that C++ may copy, call and drop, with or without the GIL.
class PythonFunction {
 public:
  /// `name` is for error messages.
  PythonFunction(const char* name, py::handle function)
      : name_(name),
        function_(new py::object(py::reinterpret_borrow<py::object>(function)),
                  [](const py::object* held) {
                    const WithGil gil;
                    delete held;
                  }) {}

  void operator()(const Vector& v, Vector& out) const {
    const WithGil gil;
    read_vector(call(*function_, to_python(v)), name_, out);
  }

  void operator()(Vector& x) const { (*this)(x, x); }

  /// A loss, which returns ρ and ρ′ end to end.
  void operator()(const Vector& z, Vector& rho, Vector& slope) const {
    Vector both;
    (*this)(z, both);
    rho = both.head(z.size());
    slope = both.tail(z.size());
  }

  /// Shows a trial, and returns whether the function asks to stop.
  bool operator()(const TrialEvent& event) const {
    const WithGil gil;
    return (*function_)(to_python(event)).ptr() == Py_True;
  }

  /// Calls f(x) or f(x, v), which returns a matrix with a row for each unknown.
  AnyMatrix<Scalar> matrix(const Vector& x, const Vector* v, Index cols) const;

 private:
  const char* name_;
  std::shared_ptr<const py::object> function_;
};

/// From Python's `arrays.Products`.
inline Operator as_operator(const py::object& products, Index rows, Index cols) {
  Operator out{rows, cols, PythonFunction("matvec", products.attr("matvec"))};
  if (const py::object transposed = products.attr("rmatvec"); !transposed.is_none())
    out.apply_transpose = PythonFunction("rmatvec", transposed);
  return out;
}

inline AnyMatrix<Scalar> PythonFunction::matrix(const Vector& x, const Vector* v,
                                                Index cols) const {
  const WithGil gil;
  const py::object value = noting(name_, x, [&] {
    return v != nullptr ? (*function_)(to_python(x), to_python(*v))
                        : call(*function_, to_python(x));
  });
  AnyJacobian out;
  const py::object products = read_jacobian(value, x.size(), cols, out, name_);
  if (products.is_none()) return std::move(out.storage);
  return Operator{x.size(), cols, PythonFunction("matvec", products.attr("matvec"))};
}

}  // namespace hookstep::detail
