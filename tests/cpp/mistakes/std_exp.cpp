// Expects: write hookstep::exp(x), not std::exp(x)
#include <hookstep/drivers/least_squares.hpp>

int main() {
  hookstep::least_squares([](const auto& x) { return std::exp(x[0]) - 2; }, Eigen::Vector2d(0, 0),
                          {}, hookstep::kLm);
}
