#include "support.hpp"

namespace hs = hookstep;
using namespace support;

TEST_CASE("root solves a system with no options") {
  const auto circle = [](const Eigen::Vector2d& x) {
    return Eigen::Vector2d(x.squaredNorm() - 25, x[0] - x[1] - 1);
  };
  auto solver = hs::root_solver<Eigen::Vector2d>(circle);
  Eigen::internal::set_is_malloc_allowed(false);
  const auto& result = solver.solve(Eigen::Vector2d(5, 1));
  Eigen::internal::set_is_malloc_allowed(true);
  CHECK(result.success);
  CHECK(std::string(result.method) == "broyden");
  CHECK(near(result.x, vec({4, 3})));
}

TEST_CASE("a minimum above zero is no root") {
  const Function parabola = [](const VectorXd& x) -> VectorXd {
    return (x.array() - 2).square() + 1;
  };
  const auto result = hs::root(parabola, vec({5}), {}, hs::kLm);
  CHECK(result.status == hs::Status::LocalMinimum);
}

TEST_CASE("an updated QR is the QR of the updated matrix") {
  for (const Eigen::Index rows : {4, 7}) {
    MatrixXd a = MatrixXd::Random(rows, 4);
    const VectorXd residual = VectorXd::Random(rows);
    hs::detail::UpdatableQr<double, Eigen::Dynamic, Eigen::Dynamic> qr;
    qr.load(rows, 4) = a;
    qr.factorize();
    for (int k = 0; k < 3; ++k) {
      const VectorXd u = VectorXd::Random(rows);
      const VectorXd v = VectorXd::Random(4);
      qr.update(u, v);
      a += u * v.transpose();
    }
    qr.set_residual(residual);
    VectorXd y(4);
    qr.triangle().solve(0, {y.data(), 4});
    CHECK(near(a.transpose() * (a * y + residual), VectorXd::Zero(4)));
  }
}

TEST_CASE("the condition estimate of a triangle") {
  // ‖R‖₁ = 5, and R⁻¹ = [1 −4; 0 1] has the same norm.
  hs::detail::UpdatableQr<double, Eigen::Dynamic, Eigen::Dynamic> qr;
  qr.load(2, 2) << 1, 4, 0, 1;
  qr.factorize();
  CHECK(qr.reciprocal_condition() == doctest::Approx(1.0 / 25));
}

TEST_CASE("backtracking rules") {
  // The change −t + 4t² has its minimum at 1/8, and −t + 3t³ at 1/3.
  CHECK(hs::Quadratic::next(-1, {1, 3}, {}) == doctest::Approx(0.125));
  CHECK(hs::Quadratic::next(-1, {1, 99}, {}) == doctest::Approx(0.1));
  CHECK(hs::Cubic::next(-1, {1, 2}, {2, 22}) == doctest::Approx(1.0 / 3));
  CHECK(hs::Geometric{0.3}.next(-1, {0.5, 2}, {}) == doctest::Approx(0.15));
}

TEST_CASE("a band needs one call for each diagonal") {
  const Function chain = [](const VectorXd& x) -> VectorXd {
    VectorXd r = 3 * x.array() + x.array().cube() - 1;
    r.tail(x.size() - 1) -= x.head(x.size() - 1);
    return r;
  };
  hs::State state(
      hs::detail::make_objective<VectorXd>(hs::with_sparsity(chain, hs::band_pattern(40, 1, 0))),
      {});
  state.begin(VectorXd::Ones(40));
  state.objective.linearize(state.current);
  CHECK(state.objective.evaluations() == 1 + 2);
  CHECK(state.objective.linearization().jacobian.coeff(7, 7) == doctest::Approx(6));
  CHECK(state.objective.linearization().jacobian.coeff(8, 7) == doctest::Approx(-1));
}

TEST_CASE("the Jacobian check names the wrong entry") {
  const Jacobian wrong = [](const VectorXd& x) { return MatrixXd{{20 * x[0], 10}, {-1, 0}}; };
  const auto mismatches = hs::check_jacobian(Function(kRosenbrock), wrong, vec({2, 1}));
  REQUIRE(mismatches.size() == 1);
  CHECK(mismatches[0].row + mismatches[0].column == 0);
  CHECK(mismatches[0].estimated == doctest::Approx(-40));
}
