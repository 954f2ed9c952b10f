#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

constexpr Eigen::Index kSize = 2000;

/// 3xᵢ + xᵢ³ − xᵢ₋₁ = 3, with x₋₁ = 1: the solution is all ones.
VectorXd cascade(const VectorXd& x) {
  VectorXd r = 3 * x.array() + x.array().cube() - 3;
  r[0] -= 1;
  r.tail(x.size() - 1) -= x.head(x.size() - 1);
  return r;
}

}  // namespace

TEST_CASE("a pattern leads to a banded or a sparse factorization") {
  const auto problem = hs::with_sparsity(Function(cascade), hs::band_pattern(kSize, 1, 0));
  for (const auto banding : {hs::Banding::IfNarrow, hs::Banding::Never}) {
    const hs::Method method{hs::LevenbergMarquardt{}, hs::GaussNewton{hs::SparseDirect{banding}}};
    const auto result = hs::root(problem, VectorXd::Zero(kSize), {}, method);
    CHECK(near(result.x, VectorXd::Ones(kSize)));
    CHECK(std::string(result.linear_solver) ==
          (banding == hs::Banding::Never ? "sparse" : "banded"));
  }
}

TEST_CASE("an operator, and no Jacobian at all") {
  const auto jacobian = [](const VectorXd& x) {
    const VectorXd diagonal = 3 + 3 * x.array().square();
    return hs::LinearOperator<double>{kSize, kSize, [=](const VectorXd& v, VectorXd& out) {
                                        out = diagonal.cwiseProduct(v);
                                        out.tail(kSize - 1) -= v.head(kSize - 1);
                                      }};
  };
  const VectorXd x0 = VectorXd::Zero(kSize);
  CHECK(near(hs::root(hs::with_jacobian(Function(cascade), jacobian), x0, {}, hs::kNewton).x,
             VectorXd::Ones(kSize)));
  CHECK(near(hs::root(hs::matrix_free(Function(cascade)), x0, {}, hs::kNewton).x,
             VectorXd::Ones(kSize)));
}

TEST_CASE("banded elimination pivots, and solves with the transpose") {
  MatrixXd a = MatrixXd::Random(30, 30).cwiseProduct(MatrixXd(hs::band_pattern(30, 2, 1)));
  a.diagonal().head(29).setZero();
  const Eigen::SparseMatrix<double> sparse = a.sparseView();
  hs::detail::BandedLu<double> lu;
  lu.factorize(sparse, hs::detail::bandwidths(sparse), false);
  const VectorXd b = VectorXd::Random(30);
  VectorXd x = b;
  lu.solve(x);
  CHECK((a * x - b).norm() < 1e-13 * x.norm());
  lu.solve_transposed(x = b);
  CHECK((a.transpose() * x - b).norm() < 1e-13 * x.norm());
}

TEST_CASE("a small sparse Jacobian gets the dense solver, as in Python") {
  const auto cubic = [](const Eigen::VectorXd& x) -> Eigen::VectorXd {
    return x.array().cube() - 8;
  };
  for (const hs::Index n : {200, 201}) {
    const auto result = hs::root(hs::with_sparsity(cubic, hs::band_pattern(n, 0, 0)),
                                 Eigen::VectorXd::Ones(n), {}, hs::kNewton);
    CHECK(result.x.isApprox(Eigen::VectorXd::Constant(n, 2)));
    CHECK(std::string(result.linear_solver) == (n == 200 ? "dense" : "banded"));
  }
}
