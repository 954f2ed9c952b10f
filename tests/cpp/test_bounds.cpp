#include "support.hpp"

namespace hs = hookstep;
using namespace support;

TEST_CASE("bounds hold an unknown, and a method that cannot honour them refuses") {
  const hs::Options options{.bounds = {.lower = vec({-2, -2}), .upper = vec({0.5, 2})}};
  const Eigen::Vector2d x0(-1.2, 1);
  const auto result = hs::least_squares(kRosenbrock, x0, options);
  CHECK(result.success);
  CHECK(result.x[0] == 0.5);
  CHECK(result.x[1] == doctest::Approx(0.25));
  CHECK_THROWS_WITH(hs::least_squares(kRosenbrock, x0, options, hs::kBfgs),
                    "this method cannot honour bounds");
  CHECK_THROWS_WITH(hs::least_squares(kRosenbrock, Eigen::Vector2d(1, 1), options),
                    "x0 must lie within the bounds");
}

TEST_CASE("Huber's loss turns a far point into a constant pull") {
  // 2x − 0.4 = 1 at the minimum.
  const Function offsets = [](const VectorXd& x) -> VectorXd {
    return x[0] - vec({0, 0.4, 50}).array();
  };
  const auto result =
      hs::least_squares(offsets, vec({0}), {.loss = {.kind = hs::LossKind::Huber}}, hs::kLm);
  CHECK(result.x[0] == doctest::Approx(0.7));
}
