// Steps small enough to work out by hand.

#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

/// r = diag(1, 2)·(x − target).
template <class Method>
std::vector<VectorXd> on_ellipse(const Method& method, const VectorXd& x0, const VectorXd& target,
                                 int iterations) {
  return visited(
      method, [&](const VectorXd& x) -> VectorXd { return vec({1, 2}).cwiseProduct(x - target); },
      [](const VectorXd&) -> MatrixXd { return vec({1, 2}).asDiagonal(); }, x0, iterations);
}

// From here with a Newton step of (4, 1): g = −(4, 4), and the Cauchy step is (1.6, 1.6).
VectorXd first_step(const auto& method, double radius) {
  const VectorXd x0 = vec({10 * radius, 0});
  return on_ellipse(method, x0, x0 + vec({4, 1}), 1).at(1) - x0;
}

}  // namespace

TEST_CASE("the dogleg's three cases") {
  CHECK(near(first_step(hs::kDogleg, std::sqrt(2.0)), vec({1, 1})));
  CHECK(near(first_step(hs::kDogleg, std::hypot(2.8, 1.3)), vec({2.8, 1.3})));
  CHECK(near(first_step(hs::kDogleg, 5), vec({4, 1})));
}

TEST_CASE("an LM step solves the damped equations") {
  // (1 + λ)·s₀ = 4 and (4 + λ)·s₁ = 4.
  const VectorXd step = first_step(hs::kLm, 2);
  CHECK(4 / step[0] - 1 == doctest::Approx(4 / step[1] - 4));
  CHECK(step.norm() == doctest::Approx(2).epsilon(0.1));
  CHECK(near(first_step(hs::kLm, 5), vec({4, 1})));
}

TEST_CASE("BFGS starts with the Cauchy step") {
  CHECK(near(first_step(hs::kBfgs, 5), vec({1.6, 1.6})));
}

TEST_CASE("a Wolfe search ends where both conditions hold") {
  const hs::Method method{hs::StrongWolfe({.curvature = 0.01}), hs::FullBfgs{}};
  const Function f = [](const VectorXd& x) -> VectorXd { return x.array().exp() - 2; };
  const Jacobian j = [](const VectorXd& x) -> MatrixXd { return x.array().exp(); };
  const auto slope = [&](const VectorXd& x) { return f(x)[0] * j(x)(0, 0); };
  for (const double start : {-3.0, 0.0, 4.0}) {
    const auto points = visited(method, f, j, vec({start}), 1);
    CHECK(points.size() > 2);
    CHECK(std::abs(slope(points.back())) <= 0.01 * std::abs(slope(points.front())));
    CHECK(f(points.back()).norm() < f(points.front()).norm());
  }
}

TEST_CASE("both BFGS stores follow the textbook's formula") {
  using Space = hs::Space<double>;
  const VectorXd s1 = vec({1, 2, 0});
  const VectorXd y1 = vec({2, 1, 1});
  const VectorXd s2 = vec({0, 1, 3});
  const VectorXd y2 = vec({1, 2, 1});
  const auto update = [](const MatrixXd& h, const VectorXd& s, const VectorXd& y) -> MatrixXd {
    const MatrixXd left = MatrixXd::Identity(3, 3) - s * y.transpose() / s.dot(y);
    return left * h * left.transpose() + s * s.transpose() / s.dot(y);
  };
  const auto product = [&](auto store) {
    store.reset(3, 5.0 / 6);  // s₂ᵀy₂ / y₂ᵀy₂, to which L-BFGS rescales.
    store.add(s1, y1);
    store.add(s2, y2);
    VectorXd v = vec({1, -1, 2});
    store.apply(v);
    return v;
  };
  const MatrixXd start = 5.0 / 6 * MatrixXd::Identity(3, 3);
  const VectorXd both = update(update(start, s1, y1), s2, y2) * vec({1, -1, 2});
  CHECK(near(product(hs::detail::DenseInverseHessian<Space>()), both));
  CHECK(near(product(hs::detail::LimitedInverseHessian<Space>(10)), both));
  CHECK(near(product(hs::detail::LimitedInverseHessian<Space>(1)),
             update(start, s2, y2) * vec({1, -1, 2})));
}

TEST_CASE("concepts refuse a dogleg on an inverse Hessian") {
  using Model = decltype(hs::LimitedBfgs{}.make<hs::Space<double>>());
  CHECK(hs::DirectionModel<Model>);
  CHECK_FALSE(hs::QuadraticModel<Model>);
}

TEST_CASE("a sparse Jacobian is solved by conjugate gradients") {
  const auto jacobian = [](const VectorXd& x) {
    return Eigen::SparseMatrix<double>(Eigen::Matrix2d{{-20 * x[0], 10}, {-1, 0}}.sparseView());
  };
  const auto result = hs::least_squares(hs::with_jacobian(Function(kRosenbrock), jacobian),
                                        vec({-1.2, 1}), {}, hs::kCg);
  CHECK(near(result.x, vec({1, 1})));
  CHECK(result.jac.nonZeros() == 3);
}
