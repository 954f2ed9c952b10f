#pragma once

#include <pybind11/complex.h>

#include <utility>

#include "arrays.hpp"

namespace hookstep::detail {

/// Python's `fun` and `jac`. If `jac` is True, `fun` returns the Jacobian with the residual.
class PythonCallbacks final : public Callbacks {
 public:
  PythonCallbacks(py::object fun, py::object jac)
      : fun_(std::move(fun)), jac_(std::move(jac)), paired_(jac_.ptr() == Py_True) {}

  void residual(const Vector& x, Vector& out) override {
    const py::object value = call(fun_, x);
    if (!paired_) {
      read_vector(value, "fun", out);
      return;
    }
    if (!(py::isinstance<py::tuple>(value) || py::isinstance<py::list>(value)) ||
        py::len(value) != 2) {
      throw py::type_error("with jac=True, fun must return the pair (residual, Jacobian)");
    }
    const py::sequence pair(value);
    read_vector(py::object(pair[0]), "fun", out);
    last_jacobian_ = pair[1];
    last_x_ = x;
  }

  void residual(const ComplexVector& x, ComplexVector& out) override {
    read_vector(call(fun_, x), "fun", out);
  }

  bool jacobian(const Vector& x, Index residuals, AnyJacobian& out, Budget& budget) override {
    if (paired_ && last_x_ != x) {
      if (!budget.charge()) return false;
      Vector unused;
      residual(x, unused);
    }
    read_jacobian(paired_ ? last_jacobian_ : call(jac_, x), residuals, x.size(), out);
    return true;
  }

 private:
  template <class V>
  static py::object call(const py::object& function, const V& x) {
    // A function written in C never runs the interpreter, which is what answers Ctrl-C.
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    PyObject* value = PyObject_CallOneArg(function.ptr(), to_python(x).ptr());
    if (value == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(value);
  }

  py::object fun_, jac_, last_jacobian_;
  Vector last_x_;
  bool paired_;
};

}  // namespace hookstep::detail
