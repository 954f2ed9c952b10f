#include "support.hpp"

namespace hs = hookstep;
using namespace support;

TEST_CASE("the multifrontal factors solve definite and indefinite systems of any pattern") {
  for (const double density : {0.0, 0.01, 0.05, 0.5}) {
    constexpr int kOrder = 130;
    MatrixXd a = MatrixXd::Random(kOrder, kOrder);
    a = (MatrixXd::Random(kOrder, kOrder).array().abs() < density).select(a, 0);
    a = (a + a.transpose()).eval();
    a.diagonal() = 1 + a.cwiseAbs().rowwise().sum().array();
    a.diagonal().head(40) *= -1;
    const Eigen::SparseMatrix<double> upper =
        MatrixXd(a.triangularView<Eigen::Upper>()).sparseView();
    hs::detail::SparseLdlt<double> factors;
    factors.analyze(upper);
    REQUIRE(factors.factorize(upper));
    const VectorXd x = VectorXd::Random(kOrder);
    VectorXd found = a * x;
    factors.solve(found);
    CHECK(near(found, x, 1e-13));
    CHECK((factors.pivots().array() * a.diagonal().array() > 0).all());
    CHECK_FALSE(factors.factorize(0 * upper));
  }
}

TEST_CASE("an inverse follows rank-one changes, small and large") {
  for (const int n : {1, 6, 60}) {
    MatrixXd a = MatrixXd::Random(n, n) + 5 * MatrixXd::Identity(n, n).rowwise().reverse();
    const VectorXd scale = VectorXd::LinSpaced(n, 1, 3);
    hs::detail::UpdatableInverse<double, Eigen::Dynamic> inverse;
    inverse.factorize(MatrixXd(a * scale.asDiagonal()), scale);
    for (int change = 0; change < 20; ++change) {
      VectorXd u = VectorXd::Random(n) / n;
      const VectorXd v = VectorXd::Random(n) / 4;
      a += u * v.transpose();
      inverse.update(u, v);
    }
    const VectorXd b = VectorXd::Random(n);
    VectorXd x = b;
    inverse.solve(x);
    CHECK(near(a * x, b, 1e-9));
  }
}

TEST_CASE("the first step on a linear problem is the shortest least-squares solution") {
  for (const auto& [m, n] : {std::pair(300, 110), {110, 130}}) {
    const MatrixXd a = MatrixXd::Random(m, n);
    const VectorXd b = VectorXd::Random(m);
    const auto points = visited(
        hs::kLm, [&](const VectorXd& x) -> VectorXd { return a * x - b; },
        [&](const VectorXd& /*x*/) { return MatrixXd(a); }, VectorXd::Zero(n), 1);
    const VectorXd& x = points.at(1);
    CHECK((a.transpose() * (a * x - b)).norm() < 1e-10);
    if (m < n) CHECK(near(x, a.transpose() * MatrixXd(a * a.transpose()).partialPivLu().solve(b)));
  }
}

TEST_CASE("residuals whose squares overflow or underflow") {
  for (const double size : {1e-200, 1e200}) {
    const Function line = [=](const VectorXd& p) {
      return VectorXd(size * vec({p[0] - 1, p[0] + p[1] - 3, p[0] + 2 * p[1] - 4}));
    };
    const auto result = hs::least_squares(line, vec({0, 0}), {}, hs::kLm);
    CHECK(result.success);
    CHECK(near(result.x, vec({7.0 / 6, 1.5}), 1e-8));
  }
}
