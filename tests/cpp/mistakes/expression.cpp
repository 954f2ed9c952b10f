// Expects: write `return (...).eval();`
#include <hookstep/drivers/least_squares.hpp>

int main() {
  const Eigen::Vector2d y(1, 2);
  const auto misfit = [&](const Eigen::Vector2d& x) { return x - y; };
  return hookstep::least_squares(misfit, Eigen::Vector2d(0, 0), {}, hookstep::kLm).success ? 0 : 1;
}
