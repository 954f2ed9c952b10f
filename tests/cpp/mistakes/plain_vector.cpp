// Expects: return hookstep::vector_of(a, b)
#include <hookstep/drivers/least_squares.hpp>

int main() {
  hookstep::least_squares([](const auto& x) { return Eigen::Vector2d(x[0] - 1, x[1]); },
                          Eigen::Vector2d(0, 0), {}, hookstep::kLm);
}
