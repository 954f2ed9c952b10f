#include <hookstep/drivers/rows.hpp>
#include <hookstep/tape/recorded_function.hpp>

#include "support.hpp"

namespace hs = hookstep;
using namespace support;
using namespace hs::detail::tape;

namespace {

/// rᵢ = p·xᵢ² + xᵢ₊₁, around a ring; then the running sum of x's first two, and (1, 2)·(x₀, x₁).
Paths ring(int n) {
  Tape tape(n, 1);
  const Operand x{Tape::kFirstUnknown, 1};
  const Operand p{Tape::kFirstUnknown + n, 0};
  std::vector<int> slots(n);
  for (int i = 0; i < n; ++i) slots[i] = static_cast<int>(x.at((i + 1) % n));
  const Operand next = tape.run_of<int>(slots);
  const Operand main =
      tape.apply(Op::Add, n, tape.apply(Op::Multiply, n, p, tape.apply(Op::Square, n, x)), next);
  const Operand sums = tape.sparse({{0, 1, 3}, {2, 3, static_cast<int>(tape.slots())}, {1, 1, 1}});
  const Operand dot = tape.dense(
      std::make_shared<const LinearMap>(LinearMap{.weights = {1, 2}, .rows = 1, .cols = 2}), x, 1);
  for (int i = 0; i < n; ++i) slots[i] = static_cast<int>(main.at(i));
  slots.insert(slots.end(), {static_cast<int>(sums.at(1)), static_cast<int>(dot.start)});
  tape.set_output(tape.run_of<int>(slots), n + 2);
  return Paths(std::make_shared<const Program>(std::move(tape)));
}

MatrixXd dense(const hs::AnyMatrix<double>& matrix) {
  MatrixXd out;
  hs::detail::copy_matrix(matrix, out);
  return out;
}

}  // namespace

TEST_CASE("a tape gives values and both orders of derivative, dense and sparse") {
  for (const int n : {5, 210}) {
    Paths paths = ring(n);
    RecordedFunction function(paths);
    function.set_parameters(std::array{3.0});
    const VectorXd x = VectorXd::LinSpaced(n, -1, 2);
    const VectorXd v = VectorXd::LinSpaced(n, 4, 1);
    MatrixXd linear = MatrixXd::Zero(n + 2, n);
    for (int i = 0; i < n; ++i) linear(i, (i + 1) % n) = 1;
    linear.bottomLeftCorner(2, 2) << 1, 1, 1, 2;
    const auto on_top = [&](const VectorXd& diagonal) -> MatrixXd {
      return MatrixXd::Identity(n + 2, n) * diagonal.asDiagonal();
    };

    hs::detail::Budget budget;
    VectorXd r;
    hs::AnyMatrix<double> jacobian;
    function.residual(x, r);
    function.jacobian(x, jacobian, budget);
    CHECK(near(r, (linear + on_top(3 * x)) * x));
    CHECK(jacobian.index() == (n == 5 ? 0 : 1));
    CHECK(near(dense(jacobian), linear + on_top(6 * x)));
    CHECK(near(dense(function.hess_products(x, v, budget)), on_top(6 * v).transpose()));
    CHECK(near(dense(function.hess(x, r)), MatrixXd((6 * r.head(n)).asDiagonal())));
    CHECK(function.first_difference(x, r) == -1);
    r[2] += 1e-6;
    CHECK(function.first_difference(x, r) == 2);
  }
}

TEST_CASE("threads share a program") {
  Paths paths = ring(5);
  VectorXd found(200);
  hs::detail::for_each_row(found.size(), {.workers = 4}, [&](const std::atomic<bool>& /*stop*/) {
    return [&, function = std::make_shared<RecordedFunction>(paths)](hs::Index row) {
      VectorXd r;
      function->set_parameters(std::array{static_cast<double>(row)});
      function->residual(VectorXd::Ones(5), r);
      found[row] = r[0];
    };
  });
  CHECK(found == VectorXd::LinSpaced(200, 1, 200));
}

TEST_CASE("a tape refuses slots that it does not have") {
  Tape tape(2, 0);
  CHECK_THROWS_AS(tape.apply(Op::Exp, 3, {Tape::kFirstUnknown, 1}), std::invalid_argument);
  CHECK_THROWS_AS(tape.sparse({{0, 1}, {4}, {1}}), std::invalid_argument);
  CHECK_THROWS_AS(tape.allocate(2'147'483'648), std::invalid_argument);
}
