#pragma once

#include <doctest/doctest.h>

#include <functional>
#include <hookstep/hookstep.hpp>
#include <vector>

namespace support {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// One problem type for many tests, so that each method is compiled once.
using Function = std::function<VectorXd(const VectorXd&)>;
using Jacobian = std::function<MatrixXd(const VectorXd&)>;

inline VectorXd vec(std::initializer_list<double> values) {
  return Eigen::Map<const VectorXd>(values.begin(), std::ssize(values));
}

inline bool near(const MatrixXd& actual, const MatrixXd& expected, double tolerance = 1e-10) {
  return (actual - expected).norm() <= tolerance * std::max(1.0, expected.norm());
}

inline constexpr auto kRosenbrock = []<class X>(const X& x) {
  return Eigen::Vector2<typename X::Scalar>(typename X::Scalar(10) * (x[1] - x[0] * x[0]),
                                            typename X::Scalar(1) - x[0]);
};

/// The points at which a method evaluates a function that has a known Jacobian.
template <class Method>
std::vector<VectorXd> visited(const Method& method, const Function& function,
                              const Jacobian& jacobian, const VectorXd& x0,
                              std::int64_t iterations) {
  std::vector<VectorXd> points;
  const Function recorded = [&](const VectorXd& x) {
    points.push_back(x);
    return function(x);
  };
  hookstep::least_squares(
      hookstep::with_jacobian(recorded, jacobian), x0,
      {.limits = {.max_iter = iterations}, .scaling = {.x_scale = VectorXd::Ones(x0.size())}},
      method);
  return points;
}

}  // namespace support
