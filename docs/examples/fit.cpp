// Finds the minimum of Rosenbrock's valley.

#include <hookstep/dense.hpp>
#include <iostream>

int main() {
  auto valley = [](const Eigen::Vector2d& x) {
    return Eigen::Vector2d(10 * (x[1] - x[0] * x[0]), 1 - x[0]);
  };
  auto result = hookstep::least_squares(valley, Eigen::Vector2d(-1.2, 1));
  std::cout << result.message << " x = " << result.x.transpose() << '\n';
  return result.success && result.x.isOnes() ? 0 : 1;
}
