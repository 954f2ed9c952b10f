#include <filesystem>

#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

/// The example of GALAHAD's NLS manual: a cost of 0.5 at the origin.
VectorXd example(const VectorXd& x) {
  return vec({x[0] * x[0] + 1, x[0] + x[1] * x[1], x[0] - x[1]});
}
MatrixXd example_jacobian(const VectorXd& x) {
  return MatrixXd{{2 * x[0], 0}, {1, 2 * x[1]}, {1, -1}};
}

}  // namespace

TEST_CASE("arc, tensor and the hook step on the exact Hessian") {
  const auto problem = hs::with_jacobian(Function(example), Jacobian(example_jacobian));
  const hs::SecondDerivatives<> given{.hess = [](const VectorXd& /*x*/, const VectorXd& y) {
    return MatrixXd((2 * y.head(2)).asDiagonal());
  }};
  const VectorXd x0 = vec({1.5, 1.5});
  CHECK(hs::least_squares(problem, x0, {}, hs::arc(given)).x.norm() < 1e-7);
  CHECK(hs::least_squares(problem, x0, {}, hs::tensor()).x.norm() < 1e-7);
  CHECK(hs::least_squares(problem, x0, {}, hs::Method{hs::Hook<>{}, hs::SecondOrder<>{}}).x.norm() <
        1e-7);
}

TEST_CASE("Schnabel and Eskow's factors differ from the matrix on the diagonal alone") {
  for (const double shift : {0.0, 20.0}) {
    MatrixXd a = MatrixXd::Random(6, 6);
    a = (a + a.transpose()).eval() + shift * MatrixXd::Identity(6, 6);
    MatrixXd lower = a;
    const std::vector<int> order = hs::detail::modified_cholesky(lower);
    const MatrixXd added = lower * lower.transpose() - a(order, order);
    CHECK(near(added, MatrixXd(added.diagonal().asDiagonal())));
    CHECK(added.diagonal().minCoeff() > -1e-12);
    CHECK((added.norm() < 1e-12) == (shift > 0));
  }
}

TEST_CASE("weight updates") {
  const auto next = [](hs::WeightUpdate update, double ratio) {
    hs::detail::WeightRule rule(
        {.update = update, .minimum = 0.5, .very_successful = 0.9, .increase = 10});
    rule.reset();
    return rule.next(2, {.ratio = ratio,
                         .power = 2,
                         .length = 3,
                         .slope = -2,
                         .predicted = 1,
                         .decrease = ratio,
                         .gradient_norm = 6,
                         .residual_norm = 1});
  };
  CHECK(next(hs::WeightUpdate::Basic, -1) == 20);
  CHECK(next(hs::WeightUpdate::Basic, 0.5) == 2);
  CHECK(next(hs::WeightUpdate::Basic, 1) == 0.5);
  CHECK(next(hs::WeightUpdate::Reset, 1) < 1e-15);
  CHECK(next(hs::WeightUpdate::TrustRegion, -1) == 2 + 9 * 6 / 3);
}

TEST_CASE("the weight from a cubic through the trial") {
  const auto next = [](double ratio, double length) {
    hs::detail::WeightRule rule({.update = hs::WeightUpdate::Interpolation});
    rule.reset();
    return rule.next(2, {ratio, 2, length, -2, 1, ratio, 6, 1});
  };
  // −2α + α² + 2α³ is zero at α = (√17 − 1) / 4, where the model's slope −2 + 2α + σα‖s‖² must be.
  CHECK(next(-1, 0.1) == doctest::Approx(50 * (std::sqrt(17.0) - 3)).epsilon(1e-6));
  CHECK(next(-1, 0.01) == 100 * 2);
  // The gap σα²/2 is to fall from 1 to 0.01, at the α where −2 + 2α + σα is zero.
  const double share = (1 + std::sqrt(0.96)) / 2;
  CHECK(next(1, 1) == doctest::Approx(0.02 / share / share).epsilon(1e-5));
}

TEST_CASE("only a short step that fails near a minimum raises the floor") {
  for (const double length : {1e-5, 1.0}) {
    hs::detail::WeightRule rule({.update = hs::WeightUpdate::RisingFloor, .decrease = 0.5});
    rule.reset();
    CHECK(rule.next(2, {-1, 2, length, -2, 1, -1, 0.5, 1}) == 8);
    CHECK(rule.next(8, {1, 2, length, -2, 1, 1, 0.5, 1}) == (length < 1 ? 8 : 4));
  }
}

TEST_CASE("ask and tell with products and with second derivatives") {
  using Kind = hs::Request<double>::Kind;
  const auto answer_all = [](auto solver, Kind expected) {
    bool asked = false;
    while (const auto* request = solver.ask()) {
      const auto& [kind, x, v] = *request;
      asked = asked || kind == expected;
      if (kind == Kind::Residual)
        solver.tell(example(x));
      else if (kind == Kind::Jacobian)
        solver.tell(example_jacobian(x));
      else if (kind == Kind::Product)
        solver.tell(VectorXd(example_jacobian(x) * v));
      else if (kind == Kind::TransposedProduct)
        solver.tell(VectorXd(example_jacobian(x).transpose() * v));
      else if (kind == Kind::Hessian)
        solver.tell(MatrixXd{{2 * v[0], 0}, {0, 2 * v[1]}});
      else
        solver.tell(MatrixXd{{2 * v[0], 0, 0}, {0, 2 * v[1], 0}});
    }
    CHECK(asked);
    CHECK(solver.result().cost == doctest::Approx(0.5));
  };
  const VectorXd x0 = vec({1.5, 1.5});
  answer_all(hs::ask_tell([&](const hs::Questions<double>& questions) {
               using Products = std::function<hs::LinearOperator<double>(const VectorXd&)>;
               return hs::least_squares(hs::with_jacobian(Function(questions.residual()),
                                                          Products(questions.products(3))),
                                        x0, {}, hs::kLm);
             }),
             Kind::TransposedProduct);
  answer_all(hs::ask_tell([&](const hs::Questions<double>& questions) {
               return hs::least_squares(hs::with_jacobian(Function(questions.residual()),
                                                          Jacobian(questions.jacobian())),
                                        x0, {}, hs::tensor(questions.second_derivatives()));
             }),
             Kind::HessianProducts);
}

TEST_CASE("an alive file says stop once it is gone") {
  const auto path = std::filesystem::current_path() / "hookstep_test.alive";
  const hs::AliveFile alive(path.string());
  CHECK_FALSE(alive({}));
  REQUIRE(std::filesystem::remove(path));
  CHECK(alive({}));
}

TEST_CASE("ask and tell visit the points that callbacks do") {
  using Kind = hs::Request<double>::Kind;
  const auto solve = [](const hs::Questions<double>& questions) {
    const auto problem =
        hs::with_jacobian(Function(questions.residual()), Jacobian(questions.jacobian()));
    return hs::least_squares(problem, vec({1.5, 1.5}),
                             {.limits = {.max_iter = 9}, .scaling = {.x_scale = vec({1, 1})}},
                             hs::kLm);
  };
  auto solver = hs::ask_tell(solve);
  std::vector<VectorXd> points;
  while (const auto* request = solver.ask()) {
    if (request->kind == Kind::Residual) points.push_back(request->x);
    solver.tell(request->kind == Kind::Residual ? MatrixXd(example(request->x))
                                                : example_jacobian(request->x));
  }
  CHECK(points == visited(hs::kLm, example, example_jacobian, vec({1.5, 1.5}), 9));
  CHECK(solver.result().nfev == std::ssize(points));

  auto dropped = hs::ask_tell(solve);
  CHECK(dropped.ask()->x == vec({1.5, 1.5}));
  CHECK_THROWS_AS(static_cast<void>(dropped.result()), std::invalid_argument);
  const auto never_asked = hs::ask_tell(solve);
}

TEST_CASE("arc and tensor in single precision") {
  const auto problem = [](const Eigen::VectorXf& x) -> Eigen::VectorXf {
    return example(x.cast<double>()).cast<float>();
  };
  const Eigen::VectorXf x0 = Eigen::Vector2f(1.5F, 1.5F);
  const auto check = [](const auto& result) {
    CHECK(result.success);
    CHECK(result.x.norm() < 1e-3);
    CHECK(result.cost == doctest::Approx(0.5));
  };
  check(hs::least_squares(problem, x0, {}, hs::arc<float>()));
  check(hs::least_squares(problem, x0, {}, hs::tensor<float>()));
}

TEST_CASE("incomplete factors with enough fill are complete") {
  MatrixXd arrow = 7 * MatrixXd::Identity(6, 6);
  arrow.row(0).tail(5).setOnes();
  arrow.col(0).tail(5).setOnes();
  for (const hs::Index fill : {0, 4}) {
    hs::detail::FactoredNorm<double> norm;
    hs::detail::PhaseClock untimed;
    REQUIRE(norm.set_incomplete(arrow.sparseView(), fill, untimed));
    const MatrixXd factor = norm.factor();
    CHECK(near(factor * factor.transpose(), arrow) == (fill > 0));
  }
}
