#pragma once

#include <pybind11/complex.h>

#include <chrono>
#include <utility>

#include "arrays.hpp"
#include "gil.hpp"

namespace hookstep::detail {

/// Python's `fun` and `jac`, and the functions in `extras`. If `jac` is True, `fun` returns the
/// Jacobian with the residual.
class PythonCallbacks final : public Callbacks {
 public:
  PythonCallbacks(py::object fun, py::object jac, py::dict extras)
      : fun_(std::move(fun)),
        jac_(std::move(jac)),
        extras_(std::move(extras)),
        paired_(jac_.ptr() == Py_True) {}

  void residual(const Vector& x, Vector& out) override {
    const Gil::Hold hold(gil_);
    evaluate(x, out);
    residuals_ = out.size();
    gil_.share(x.size() * out.size() >= 20'000);
  }

  void complex_residual(const ComplexVector& x, ComplexVector& out) override {
    const Gil::Hold hold(gil_);
    read_vector(call_at(fun_, "fun", x), "fun", out);
  }

  bool jacobian(const Vector& x, Index residuals, AnyJacobian& out, Budget& budget) override {
    const bool again = paired_ && last_x_ != x;
    if (again && !budget.charge()) return false;
    const Gil::Hold hold(gil_);
    if (again) {
      Vector unused;
      evaluate(x, unused);
    }
    const py::object value = paired_ ? last_jacobian_ : call_at(jac_, "jac", x);
    products_ = read_jacobian(value, residuals, x.size(), out, "jac");
    if (products_.is_none()) return true;
    // The closures are copied without the GIL, so they hold no Python object themselves.
    Operator products{
        .residuals = residuals, .unknowns = x.size(), .apply = product(&products_, "matvec")};
    if (!products_.attr("rmatvec").is_none())
      products.apply_transpose = product(&products_, "rmatvec");
    out.storage = std::move(products);
    return true;
  }

  bool offers(const char* name) override {
    const Gil::Hold hold(gil_);
    PyObject* found = extras_.empty() ? nullptr : PyDict_GetItemString(extras_.ptr(), name);
    return found != nullptr && found != Py_None;
  }

  void transform(const char* name, const Vector& v, Vector& out) override {
    const Gil::Hold hold(gil_);
    read_vector(call(extras_[name], to_python(v)), label(name).c_str(), out);
  }

  AnyMatrix<Scalar> matrix(const char* name, const Vector& x, const Vector* v,
                           Index cols) override {
    const Gil::Hold hold(gil_);
    const py::object value = noting(label(name).c_str(), x, [&] {
      return v != nullptr ? extras_[name](to_python(x), to_python(*v))
                          : call(extras_[name], to_python(x));
    });
    AnyJacobian out;
    py::object products = read_jacobian(value, x.size(), cols, out, label(name).c_str());
    if (products.is_none()) return std::move(out.storage);
    // It stays here until the same function is called again, by when the model has moved on.
    py::object* held = &(operators_[name] = std::move(products));
    return Operator{x.size(), cols, product(held, "matvec")};
  }

  bool trace(const char* name, const TrialEvent& event) override {
    const Gil::Hold hold(gil_);
    return extras_[name](to_python(event)).ptr() == Py_True;
  }

  [[nodiscard]] Index residuals() const override { return residuals_; }

  /// Answers Ctrl-C during long work in C++.
  void poll() override {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_poll_) return;
    next_poll_ = now + kPollInterval;
    const Gil::Hold hold(gil_);
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }

  Gil& gil() { return gil_; }

  /// The operator that `jac` last returned, or None.
  [[nodiscard]] py::object last_operator() const {
    return products_.is_none() ? products_ : products_.attr("source");
  }

 private:
  static constexpr std::chrono::milliseconds kPollInterval{50};

  static py::object call(const py::object& function, py::handle x) {
    // A function written in C never runs the interpreter, which is what answers Ctrl-C.
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    PyObject* value = PyObject_CallOneArg(function.ptr(), x.ptr());
    if (value == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(value);
  }

  /// An exception from `work` gains a note of the x at which it arose.
  template <class V>
  static py::object noting(const char* name, const V& x, auto work) {
    try {
      return work();
    } catch (const py::error_already_set& error) {
      py::module_::import("hookstep._arrays").attr("note_point")(error.value(), name, to_python(x));
      throw;
    }
  }

  template <class V>
  static py::object call_at(const py::object& function, const char* name, const V& x) {
    return noting(name, x, [&] { return call(function, to_python(x)); });
  }

  void evaluate(const Vector& x, Vector& out) {
    const py::object value = noting("fun", x, [&] { return call(fun_, argument_(x)); });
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

  /// A method's own functions carry its identity after a space.
  static std::string label(const std::string& name) { return name.substr(0, name.find(' ')); }

  Operator::Product product(const py::object* products, const char* name) {
    return [this, products, name](const Vector& v, Vector& out) {
      const Gil::Hold hold(gil_);
      read_vector(call(products->attr(name), to_python(v)), name, out);
    };
  }

  py::object fun_, jac_;
  py::dict extras_;
  Argument argument_;
  py::object last_jacobian_;
  py::object products_ = py::none();
  std::map<std::string, py::object> operators_;
  Index residuals_ = 0;
  Vector last_x_;
  std::chrono::steady_clock::time_point next_poll_ =
      std::chrono::steady_clock::now() + kPollInterval;
  bool paired_;
  Gil gil_;
};

}  // namespace hookstep::detail
