#include <Eigen/LU>
#include <hookstep/drivers/block_problem.hpp>

#include "support.hpp"

namespace {

using hookstep::BlockProblem;
using hookstep::Index;

/// Rows of two that join a point of three with one of a few cameras of five.
Eigen::SparseMatrix<double> scene_matrix(int cameras, int points) {
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(Index{8} * points, 5 * cameras + 3 * points);
  for (Index row = 0, k = 0; row < matrix.rows(); ++row) {
    const Index point = row / 8;
    for (Index j = 0; j < 5; ++j)
      matrix(row, 5 * ((point + row / 2 % 4) % cameras) + j) = hookstep::detail::scattered(k++);
    for (Index j = 0; j < 3; ++j)
      matrix(row, Index{5} * cameras + 3 * point + j) = hookstep::detail::scattered(k++);
  }
  matrix(0, 1) = 0;  // A block need not be full.
  return matrix.sparseView();
}

/// Points on the unit circle, moved along it.
struct Circle {
  static Index tangent_size() { return 1; }
  static Eigen::VectorXd plus(const Eigen::VectorXd& x, const Eigen::VectorXd& step) {
    return Eigen::Rotation2Dd(step[0]) * Eigen::Vector2d(x);
  }
};

}  // namespace

TEST_CASE("the points of a scene are found, and each way with the rest solves the whole") {
  using hookstep::Reduced;
  const auto matrix = scene_matrix(12, 40);
  const hookstep::detail::BlockStructure structure(matrix);
  const std::vector<bool> eliminated = structure.independent_blocks();
  REQUIRE(eliminated.size() == 52);
  CHECK(std::ranges::find(eliminated, true) - eliminated.begin() == 12);
  CHECK(std::ranges::count(eliminated, true) == 40);

  Eigen::MatrixXd normal = matrix.transpose() * matrix;
  normal.diagonal().array() += 0.5;
  const auto wanted = hookstep::detail::scattered_vector<double>(matrix.cols(), 1);
  for (const Reduced reduced : {Reduced::Dense, Reduced::Sparse, Reduced::Iterative}) {
    hookstep::detail::SchurSystem<double> system;
    system.analyze(matrix, structure, eliminated, reduced);
    system.load(matrix, Eigen::VectorXd::Ones(matrix.cols()), 1);
    REQUIRE(system.factorize(0.5) > 0);
    Eigen::VectorXd v = normal * wanted;
    system.solve(v, [](Index k, double remainder) { return k < 200 && remainder > 1e-14; });
    CHECK(v.isApprox(wanted, 1e-11));
  }
}

TEST_CASE("lines with one slope: values, errors, new data and a new start") {
  const Eigen::Vector3d t(-1, 0, 1);
  Eigen::Matrix<double, 2, 3> y{{0, 2, 2}, {3, 6, 9}};
  BlockProblem problem;
  const auto slope = problem.unknowns(Eigen::Vector<double, 1>(0), {.name = "slope"});
  const auto offsets = problem.unknowns(Eigen::MatrixXd::Zero(2, 1), {.name = "offset"});
  problem.add(
      [&](const auto& a, const auto& b, Index row) {
        return ((a[0] * t).array() + b[0] - y.row(row).transpose().array()).matrix().eval();
      },
      slope, offsets);
  auto solution = problem.solve();
  REQUIRE(solution.success);
  CHECK(solution[slope](0, 0) == doctest::Approx(2));
  CHECK(solution[offsets].isApprox(Eigen::Vector2d(4.0 / 3, 6)));
  CHECK(solution.covariance(offsets[1], {.absolute_sigma = true})(0, 0) ==
        doctest::Approx(1.0 / 3));
  // The squares sum to 14/3, with 3 to spare, and Σt² = 4.
  CHECK(solution.covariance(slope)(0, 0) == doctest::Approx(14.0 / 9 / 4));
  CHECK(std::abs(solution.covariance(slope, offsets[0])(0, 0)) < 1e-12);
  CHECK(problem.name_of_residual(4) == "term 0[1] (of slope, offset[1])");
  CHECK(problem.name_of_unknown(2) == "offset[1][0]");

  y *= 2;
  problem.set_start(offsets[1], Eigen::Vector<double, 1>(12));
  CHECK(problem.solve({.limits = {.max_iter = 0}}).x.isApprox(Eigen::Vector3d(0, 0, 12)));
  CHECK(problem.solve()[slope](0, 0) == doctest::Approx(4));
}

TEST_CASE("manifolds, bounds, fixed blocks and a loss, with dual numbers and differences") {
  BlockProblem problem(2);
  const Eigen::Quaterniond truth(Eigen::AngleAxisd(3, Eigen::Vector3d(2, 3, 6) / 7));
  const auto turn = problem.unknowns(Eigen::Vector4d(0, 0, 0, 2), hookstep::Quaternion{});
  const auto axes = problem.unknowns(Eigen::Matrix3d::Identity(), {.fixed = {0, 1, 2}});
  problem.add(
      [&](const auto& q, const auto& axis, Index row) {
        using Number = typename std::decay_t<decltype(q)>::Scalar;
        return (Eigen::Quaternion<Number>(q) * axis - truth.matrix().col(row)).eval();
      },
      turn, axes);
  const auto on_circle = problem.unknowns(Eigen::Vector2d(1, 0), Circle{});
  problem.add(
      [](const Eigen::Vector2d& p) -> Eigen::Vector2d { return p - Eigen::Vector2d(-3, 4); },
      on_circle);
  const auto boxed = problem.unknowns(Eigen::Vector2d(0, 0),
                                      {.bounds = {Eigen::Vector2d(-1, -9), Eigen::Vector2d(1, 9)}});
  problem.add(
      {.loss = {hookstep::LossKind::Huber}},
      [](const auto& p) { return (p - Eigen::Vector2d(6, 2)).eval(); }, boxed);

  const auto solution = problem.solve();
  REQUIRE(solution.success);
  CHECK(std::abs(solution[turn].row(0).dot(truth.coeffs())) == doctest::Approx(1).epsilon(1e-12));
  CHECK(solution[axes].isIdentity(0));
  CHECK(solution[on_circle].isApprox(Eigen::RowVector2d(-0.6, 0.8), 1e-6));
  CHECK(solution[boxed].isApprox(Eigen::RowVector2d(1, 2), 1e-6));
  CHECK(solution.cost == doctest::Approx(4 * 4 / 2.0 + (2 * 5 - 1) / 2.0));
  CHECK(solution.fun[11] == doctest::Approx(-5));
}

TEST_CASE("a diagnosis of blocks finds the conflict") {
  BlockProblem problem;
  const auto x = problem.unknowns(Eigen::Vector2d(0, 0));
  for (const double wanted : {1, 2}) problem.add([=](const auto& p) { return p[0] - wanted; }, x);
  const auto found = problem.diagnose(problem.solve());
  REQUIRE(found.conflicts.size() == 1);
  CHECK(found.conflicts[0].equations == std::vector<Index>{0, 1});
  CHECK(found.movable == std::vector<Index>{1});
}

TEST_CASE("bad blocks are refused by name") {
  BlockProblem problem;
  const auto points = problem.unknowns(Eigen::Matrix<double, 3, 2>::Ones(), {.name = "point"});
  const auto gap = [](const auto& a, const auto& b) { return a[0] - b[0]; };
  CHECK_THROWS_WITH((void)points[3], "block 3 is out of range for point, which has 3");
  CHECK_THROWS_WITH(BlockProblem().add(gap, points, points), "point belongs to another problem");
  CHECK_THROWS_WITH(problem.add({.name = "gap"}, gap, points, points[std::array{0, 1}]),
                    "gap has 3 rows, but is given 2 blocks of point");
  CHECK_THROWS_WITH(
      problem.unknowns(Eigen::Vector4d::Zero(), hookstep::Quaternion{}, {.name = "q"}),
      "q has a quaternion or unit vector of length zero");
  CHECK_THROWS_WITH(problem.solve(), "the problem has no residuals: add some");
}
