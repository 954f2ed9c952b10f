#include <hookstep/hookstep.hpp>

#include "support.hpp"

namespace {

namespace covariance_test {

using Eigen::VectorXd;

const VectorXd kTimes{{0, 1, 2, 3}};
const VectorXd kValues{{1, 3, 4, 8}};

/// The slope is the sum of all unknowns but the first.
VectorXd line(const VectorXd& p) {
  return (p[0] + p.tail(p.size() - 1).sum() * kTimes.array()).matrix() - kValues;
}

hookstep::Covariance errors(hookstep::Index unknowns, const hookstep::Options& options = {},
                            bool absolute = false) {
  const auto fit = hookstep::least_squares(line, VectorXd::Ones(unknowns), options, hookstep::kLm);
  return hookstep::covariance(line, fit, options, {.absolute_sigma = absolute});
}

// By hand: (JᵀJ)⁻¹ = [14 −6; −6 4] / 20, and the residuals' squares sum to 1.8.
TEST_CASE("the covariance of a straight line") {
  const auto found = errors(2);
  CHECK(found.matrix.isApprox(Eigen::Matrix2d{{0.63, -0.27}, {-0.27, 0.18}}, 1e-8));
  CHECK(found.dof == 2);
  CHECK(found.scale == doctest::Approx(std::sqrt(0.9)));
  const auto weighted = errors(2, {.weights = VectorXd::Constant(4, 4)}, true);
  CHECK(weighted.standard_errors[1] == doctest::Approx(std::sqrt(0.05)));
}

TEST_CASE("a redundant unknown has no error bar, and a fixed one no error") {
  const auto redundant = errors(3);
  CHECK(redundant.rank == 2);
  CHECK(redundant.undetermined.count() == 2);
  CHECK(std::isinf(redundant.standard_errors[2]));
  CHECK(redundant.standard_errors[0] == doctest::Approx(std::sqrt(0.63)));
  const auto fixed = errors(3, {.bounds = {VectorXd{{-9, -9, 1}}, VectorXd{{9, 9, 1}}}});
  CHECK(fixed.standard_errors.isApprox(VectorXd{{std::sqrt(0.63), std::sqrt(0.18), 0}}, 1e-8));
}

}  // namespace covariance_test
}  // namespace
