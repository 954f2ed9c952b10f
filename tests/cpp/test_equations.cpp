#include <hookstep/hookstep.hpp>

#include "support.hpp"

namespace {
namespace equations_test {

using Eigen::VectorXd;
using Indices = std::vector<hookstep::Index>;

VectorXd sketch(const VectorXd& x) {
  return VectorXd{{x[0] - 1, x[1] - x[0] - 2, x[1] - 4, x[2] + x[3], 2 * x[2] + 2 * x[3]}};
}

TEST_CASE("a diagnosis names the freedom, the conflict and the redundancy") {
  const auto result = hookstep::least_squares(sketch, VectorXd::Zero(4), {}, hookstep::kLm);
  const auto found = hookstep::diagnose(sketch, result);
  CHECK(found.rank == 3);
  CHECK(found.movable == Indices{2, 3});
  REQUIRE(found.conflicts.size() == 1);
  CHECK(found.conflicts[0].equations == Indices{0, 1, 2});
  REQUIRE(found.redundant.size() == 1);
  CHECK(found.redundant[0].equations == Indices{3, 4});
}

VectorXd sine(const VectorXd& x) { return x.array().sin() - 0.5; }

TEST_CASE("a homotopy ends at the root that is connected with the start") {
  const auto result = hookstep::root(sine, VectorXd::Constant(1, -1.4), {}, hookstep::kHomotopy);
  CHECK(result.success);
  CHECK(result.x[0] == doctest::Approx(std::numbers::pi / 6));
}

/// Each unknown is tied to one far away. The root is 2.
VectorXd paired(const VectorXd& x) { return x.array().cube() + x.reverse().array() - 10; }

TEST_CASE("a pattern is found in far fewer calls than there are unknowns") {
  const auto result =
      hookstep::root(hookstep::with_sparsity(paired), VectorXd::Ones(3000), {}, hookstep::kNewton);
  CHECK(result.x.isConstant(2, 1e-12));
  CHECK(result.jac.nonZeros() == 6000);
  CHECK(result.nfev < 150);
}

}  // namespace equations_test
}  // namespace
