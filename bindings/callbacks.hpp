#pragma once

#include <pybind11/complex.h>

#include <chrono>
#include <utility>

#include "gil.hpp"
#include "misfit.hpp"
#include "python_function.hpp"

namespace hookstep::detail {

/// Python's `fun` and its derivatives. If `jac` is True, `fun` returns the Jacobian too.
class PythonCallbacks final : public Callbacks {
 public:
  PythonCallbacks(py::object fun, py::object jac)
      : fun_(std::move(fun)), jac_(std::move(jac)), paired_(jac_.ptr() == Py_True) {
    if (!PyFunction_Check(fun_.ptr()) && py::isinstance<Misfit>(fun_))
      misfit_ = fun_.cast<Misfit*>();
  }

  /// Either may be None.
  void set_second_derivatives(py::handle hess, py::handle products) {
    if (!hess.is_none()) {
      second_.hess = [f = PythonFunction("hess", hess)](const Vector& x, const Vector& y) {
        return f.matrix(x, &y, x.size());
      };
    }
    if (!products.is_none()) {
      second_.hess_products = [this, f = PythonFunction("hess_products", products)](
                                  const Vector& x, const Vector& v) {
        return f.matrix(x, &v, residuals_);
      };
    }
  }

  SecondDerivatives<Scalar> second_derivatives() override { return second_; }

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
    if (!products_.is_none()) out.storage = as_operator(products_, residuals, x.size());
    return true;
  }

  /// Answers Ctrl-C during long work in C++.
  void poll() override {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_poll_) return;
    next_poll_ = now + kPollInterval;
    const Gil::Hold hold(gil_);
    check_signals();
  }

  Gil& gil() { return gil_; }

  /// The operator that `jac` last returned, or None.
  [[nodiscard]] py::object last_operator() const {
    return products_.is_none() ? products_ : products_.attr("source");
  }

 private:
  static constexpr std::chrono::milliseconds kPollInterval{50};

  template <class V>
  static py::object call_at(const py::object& function, const char* name, const V& x) {
    return noting(name, x, [&] { return call(function, to_python(x)); });
  }

  void evaluate(const Vector& x, Vector& out) {
    const py::handle point = argument_(std::span(x.data(), x.size()));
    if (misfit_ != nullptr) {
      check_signals();
      return noting("fun", x, [&] { misfit_->evaluate(point, predictors_, out); });
    }
    const py::object value = noting("fun", x, [&] { return call(fun_, point); });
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

  py::object fun_, jac_;
  SecondDerivatives<Scalar> second_;
  Misfit* misfit_ = nullptr;  ///< `fun_`, if it is one.
  Argument argument_, predictors_;
  py::object last_jacobian_;
  py::object products_ = py::none();
  Index residuals_ = 0;
  Vector last_x_;
  std::chrono::steady_clock::time_point next_poll_ =
      std::chrono::steady_clock::now() + kPollInterval;
  bool paired_;
  Gil gil_;
};

}  // namespace hookstep::detail
