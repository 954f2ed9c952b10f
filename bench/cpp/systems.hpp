#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

// The 55 square systems of Moré, Garbow and Hillstrom (1981), as in the Python workloads.
namespace bench::systems {

using Function = void (*)(int n, const double* x, double* f);

inline double squared(double v) { return v * v; }
inline double cubed(double v) { return v * v * v; }

inline void rosenbrock(int /*n*/, const double* x, double* f) {
  f[0] = 1 - x[0];
  f[1] = 10 * (x[1] - x[0] * x[0]);
}

inline void powell_singular(int /*n*/, const double* x, double* f) {
  f[0] = x[0] + 10 * x[1];
  f[1] = std::sqrt(5) * (x[2] - x[3]);
  f[2] = squared(x[1] - 2 * x[2]);
  f[3] = std::sqrt(10) * squared(x[0] - x[3]);
}

inline void powell_badly_scaled(int /*n*/, const double* x, double* f) {
  f[0] = 1e4 * x[0] * x[1] - 1;
  f[1] = std::exp(-x[0]) + std::exp(-x[1]) - 1.0001;
}

inline void wood(int /*n*/, const double* x, double* f) {
  const double p = x[1] - x[0] * x[0];
  const double q = x[3] - x[2] * x[2];
  f[0] = -200 * x[0] * p - (1 - x[0]);
  f[1] = 200 * p + 20.2 * (x[1] - 1) + 19.8 * (x[3] - 1);
  f[2] = -180 * x[2] * q - (1 - x[2]);
  f[3] = 180 * q + 20.2 * (x[3] - 1) + 19.8 * (x[1] - 1);
}

inline void helical_valley(int /*n*/, const double* x, double* f) {
  const double turn = std::atan2(x[1], x[0]) / (2 * std::numbers::pi);
  f[0] = 10 * (x[2] - 10 * (turn < -0.25 ? turn + 1 : turn));
  f[1] = 10 * (std::hypot(x[0], x[1]) - 1);
  f[2] = x[2];
}

inline void watson(int n, const double* x, double* f) {
  std::fill_n(f, n, 0.0);
  for (int i = 1; i < 30; ++i) {
    const double t = i / 29.0;
    double value = 0;
    double slope = 0;
    for (int k = n - 1; k >= 0; --k) {
      slope = slope * t + value;
      value = value * t + x[k];
    }
    double term = (slope - value * value - 1) / t;
    for (int k = 0; k < n; ++k, term *= t) f[k] += term * (k - 2 * t * value);
  }
  const double last = x[1] - x[0] * x[0] - 1;
  f[0] += x[0] * (1 - 2 * last);
  f[1] += last;
}

inline void chebyquad(int n, const double* x, double* f) {
  for (int i = 1; i <= n; ++i) f[i - 1] = i % 2 == 0 ? 1.0 / (i * i - 1) : 0;
  for (int j = 0; j < n; ++j) {
    const double y = 2 * x[j] - 1;
    double previous = 1;
    double current = y;
    for (int i = 0; i < n; ++i) {
      f[i] += current / n;
      previous = std::exchange(current, 2 * y * current - previous);
    }
  }
}

inline void brown_almost_linear(int n, const double* x, double* f) {
  const auto all = Eigen::VectorXd::Map(x, n);
  Eigen::VectorXd::Map(f, n) = all.array() + (all.sum() - (n + 1));
  f[n - 1] = all.prod() - 1;
}

/// x, with zeros beyond its ends.
inline double padded(int n, const double* x, int i) { return i >= 0 && i < n ? x[i] : 0; }

inline void boundary_value(int n, const double* x, double* f) {
  const double h = 1.0 / (n + 1);
  for (int i = 0; i < n; ++i)
    f[i] = 2 * x[i] - padded(n, x, i - 1) - padded(n, x, i + 1) +
           h * h * cubed(x[i] + (i + 1) * h + 1) / 2;
}

inline void integral_equation(int n, const double* x, double* f) {
  const double h = 1.0 / (n + 1);
  for (int i = 0; i < n; ++i) {
    double sum = 0;
    for (int j = 0; j < n; ++j)
      sum +=
          (std::min(i, j) + 1) * h * (1 - (std::max(i, j) + 1) * h) * cubed(x[j] + (j + 1) * h + 1);
    f[i] = x[i] + h / 2 * sum;
  }
}

inline void trigonometric(int n, const double* x, double* f) {
  double sum = 0;
  for (int i = 0; i < n; ++i) sum += f[i] = std::cos(x[i]);
  for (int i = 0; i < n; ++i) f[i] = n - sum + (i + 1) * (1 - f[i]) - std::sin(x[i]);
}

inline void variably_dimensioned(int n, const double* x, double* f) {
  double s = 0;
  for (int i = 0; i < n; ++i) s += (i + 1) * (x[i] - 1);
  for (int i = 0; i < n; ++i) f[i] = x[i] - 1 + (i + 1) * s * (1 + 2 * s * s);
}

inline void broyden_tridiagonal(int n, const double* x, double* f) {
  for (int i = 0; i < n; ++i)
    f[i] = (3 - 2 * x[i]) * x[i] - padded(n, x, i - 1) - 2 * padded(n, x, i + 1) + 1;
}

inline void broyden_banded(int n, const double* x, double* f) {
  for (int i = 0; i < n; ++i) {
    f[i] = x[i] * (2 + 5 * x[i] * x[i]) + 1;
    for (int j = std::max(i - 5, 0); j <= std::min(i + 1, n - 1); ++j)
      f[i] -= j == i ? 0 : x[j] * (1 + x[j]);
  }
}

struct Case {
  std::string name;
  Function function;
  Eigen::VectorXd start;
};

/// The starts are 1, 10 and 100 times the standard one.
inline std::vector<Case> cases() {
  using Eigen::VectorXd;
  std::vector<Case> all;
  const auto add = [&](const std::string& name, Function function, const VectorXd& start,
                       int tries) {
    for (int k = 0, factor = 1; k < tries; ++k, factor *= 10) {
      const VectorXd x0 =
          k > 0 && start.isZero(0) ? VectorXd(start.array() + factor) : VectorXd(factor * start);
      all.push_back({name + "-" + std::to_string(start.size()) + "-x" + std::to_string(factor),
                     function, x0});
    }
  };
  const auto grid = [](int n) -> VectorXd { return VectorXd::LinSpaced(n, 1, n) / (n + 1); };
  const auto arch = [&](int n) -> VectorXd { return grid(n).array() * (grid(n).array() - 1); };
  add("rosenbrock", rosenbrock, Eigen::Vector2d(-1.2, 1), 3);
  add("powell_singular", powell_singular, Eigen::Vector4d(3, -1, 0, 1), 3);
  add("powell_badly_scaled", powell_badly_scaled, Eigen::Vector2d(0, 1), 2);
  add("wood", wood, Eigen::Vector4d(-3, -1, -3, -1), 3);
  add("helical_valley", helical_valley, Eigen::Vector3d(-1, 0, 0), 3);
  for (const int n : {6, 9}) add("watson", watson, VectorXd::Zero(n), 2);
  for (const int n : {5, 6, 7, 8, 9}) add("chebyquad", chebyquad, grid(n), n < 8 ? 3 : 1);
  for (const int n : {10, 30, 40})
    add("brown_almost_linear", brown_almost_linear, VectorXd::Constant(n, 0.5), n == 10 ? 3 : 1);
  add("boundary_value", boundary_value, arch(10), 3);
  for (const int n : {1, 10}) add("integral_equation", integral_equation, arch(n), 3);
  add("trigonometric", trigonometric, VectorXd::Constant(10, 0.1), 3);
  add("variably_dimensioned", variably_dimensioned, VectorXd::LinSpaced(10, 0.9, 0), 3);
  add("broyden_tridiagonal", broyden_tridiagonal, -VectorXd::Ones(10), 3);
  add("broyden_banded", broyden_banded, -VectorXd::Ones(10), 3);
  return all;
}

}  // namespace bench::systems
