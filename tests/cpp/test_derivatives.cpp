#include <complex>

#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

using Number = hs::Dual<double, 1>;

Number variable(double value) {
  Number x(value);
  x.partials[0] = 1;
  return x;
}

/// Compares with the standard library's value and with a central difference of it.
void check_function(auto function, double at) {
  const Number result = function(variable(at));
  CHECK(result.value == doctest::Approx(function(at)).epsilon(1e-14));
  CHECK(result.partials[0] ==
        doctest::Approx((function(at + 1e-6) - function(at - 1e-6)) / 2e-6).epsilon(1e-8));
}

template <class Problem>
auto jacobian_at(Problem problem, const VectorXd& x, std::int64_t& calls) {
  hs::State state(hs::detail::make_objective<VectorXd>(std::move(problem)), {});
  state.begin(x);
  state.objective.linearize(state.current);
  calls = state.objective.evaluations();
  return MatrixXd(state.objective.linearization().jacobian);
}

}  // namespace

TEST_CASE("dual numbers differentiate every function") {
  using namespace std;
  check_function([](auto x) { return (2 - x) * x / (x + 3) - 1 / x + x / 4 - (-x); }, 0.7);
  check_function([](auto x) { return sqrt(x) + cbrt(x) + abs(x - 1) + floor(x); }, 0.7);
  check_function([](auto x) { return exp(x) + exp2(x) + expm1(x); }, 0.7);
  check_function([](auto x) { return log(x) + log2(x) + log10(x) + log1p(x); }, 0.7);
  check_function([](auto x) { return sin(x) + cos(x) + tan(x); }, 0.7);
  check_function([](auto x) { return asin(x) - acos(x) + atan(x) + atan2(x, x * x - 2); }, 0.7);
  check_function([](auto x) { return sinh(x) + cosh(x) + tanh(x); }, 0.7);
  check_function([](auto x) { return asinh(x) + acosh(x + 1) + atanh(x); }, 0.7);
  check_function([](auto x) { return erf(x) - erfc(x) + hypot(x, 2 * x * x); }, 0.7);
  check_function([](auto x) { return pow(x, 3) + pow(2.0, x) + pow(x, x) + fmax(x, x * x); }, 0.7);
}

TEST_CASE("powers at the edges") {
  CHECK(pow(variable(-3), Number(2)).partials[0] == -6);
  CHECK(pow(variable(0), 3).partials[0] == 0);
  CHECK(pow(variable(0), 1).partials[0] == 1);
  CHECK(pow(0.0, variable(2)).partials[0] == 0);
  CHECK(sqrt(Number(0)).partials[0] == 0);
}

TEST_CASE("every source gives the Jacobian, and counts its calls") {
  const MatrixXd a = MatrixXd::Random(12, 10);
  const auto f = [&]<class X>(const X& x) -> X { return (a * x).array().sin(); };
  const VectorXd x = VectorXd::LinSpaced(10, 0.2, 1);
  const MatrixXd expected = (a * x).array().cos().matrix().asDiagonal() * a;
  std::int64_t calls = 0;
  CHECK(near(jacobian_at(f, x, calls), expected, 1e-14));
  CHECK(calls == 1 + 2);
  CHECK(near(jacobian_at(hs::with_complex_step(f), x, calls), expected, 1e-14));
  CHECK(calls == 1 + 10);
  CHECK(near(jacobian_at(hs::with_differences(f), x, calls), expected, 1e-6));
  CHECK(calls == 1 + 10);
  CHECK(near(jacobian_at(hs::with_differences(f, {.scheme = hs::Scheme::Central}), x, calls),
             expected, 1e-9));
  CHECK(calls == 1 + 20);
  const auto fill = [&](const VectorXd& /*x*/, MatrixXd& out) { out += expected; };
  CHECK(near(jacobian_at(hs::with_jacobian(f, fill), x, calls), expected, 0));
  CHECK(calls == 1);
}
