#pragma once

#include <utility>
#include <vector>

#include "arrays.hpp"

namespace hookstep::detail {

/// The residual of a plain fit, (model(x, *p) − y)·weights, for 1-D arrays of doubles. It spares
/// each call of the model a Python function and two arrays, which is a quarter of a small fit.
class Misfit {
 public:
  /// `weights` is a number or one for each point. `convert(value, p)` makes the residual from any
  /// other value of the model.
  Misfit(py::object model, Contiguous<Scalar> x, Contiguous<Scalar> y, Contiguous<Scalar> weights,
         py::object convert)
      : model_(std::move(model)),
        convert_(std::move(convert)),
        x_(std::move(x)),
        y_(std::move(y)),
        weights_(std::move(weights)) {
    require(weights_.size() == 1 || weights_.size() == y_.size(), "weights must match y");
  }

  /// The model gets its own copy of x from `predictors`.
  void evaluate(py::handle p, Argument& predictors, Vector& out) {
    ++calls;
    const auto parameters = py::reinterpret_borrow<py::sequence>(p);
    py::tuple arguments(1 + parameters.size());
    arguments[0] = predictors(view(x_));
    for (std::size_t j = 1; j < arguments.size(); ++j) arguments[j] = parameters[j - 1];
    const auto value =
        py::reinterpret_steal<py::object>(PyObject_Call(model_.ptr(), arguments.ptr(), nullptr));
    if (!value) throw py::error_already_set();
    const auto values = plain_vector<Scalar>(value);
    if (std::ssize(values) != y_.size()) return read_vector(convert_(value, p), "model", out);
    out = Vector::Map(values.data(), y_.size()) - Vector::Map(y_.data(), y_.size());
    if (weights_.size() > 1) out.array() *= Vector::Map(weights_.data(), y_.size()).array();
    if (weights_.size() == 1 && *weights_.data() != 1) out *= *weights_.data();
  }

  std::int64_t calls = 0;

 private:
  py::object model_, convert_;
  Contiguous<Scalar> x_, y_, weights_;
};

}  // namespace hookstep::detail
