#include <atomic>

#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

/// x² = row + 1. Row 7 throws.
Function square_root_of(hs::Index row) {
  return [row](const VectorXd& x) {
    if (row == 7) throw std::domain_error("seven");
    return vec({x[0] * x[0] - static_cast<double>(row + 1)});
  };
}

auto solve_rows(hs::Index rows, const hs::BatchOptions& batch) {
  MatrixXd starts = MatrixXd::Ones(rows, 1);
  starts(3, 0) = NAN;
  return hs::root_batch(square_root_of, starts, {}, hs::kLm, batch);
}

}  // namespace

TEST_CASE("a batch solves every good row, whatever the number of workers") {
  const auto one = solve_rows(300, {.workers = 1});
  const auto many = solve_rows(300, {.workers = 5});
  for (hs::Index row = 0; row < 300; ++row) {
    CHECK(many.status[row] == one.status[row]);
    if (row == 3 || row == 7) continue;
    CHECK(many.status[row] == hs::Status::ZeroResidual);
    CHECK(many.x(row, 0) == one.x(row, 0));
    CHECK(many.x(row, 0) == doctest::Approx(std::sqrt(row + 1)).epsilon(1e-13));
  }
  CHECK(many.status[7] == hs::Status::Error);
  CHECK(std::isnan(many.x(7, 0)));
  CHECK_THROWS_AS(std::rethrow_exception(many.errors[7]), std::domain_error);
  CHECK_THROWS_WITH(std::rethrow_exception(many.errors[3]), "x0 must be finite");
}

TEST_CASE("a batch of least squares") {
  const auto mean_of = [](hs::Index row) -> Function {
    return [row](const VectorXd& x) { return vec({x[0], x[0] - static_cast<double>(row)}); };
  };
  const auto result = hs::least_squares_batch(mean_of, MatrixXd(MatrixXd::Ones(3, 1)), {}, hs::kLm);
  CHECK(near(result.x, vec({0, 0.5, 1})));
  CHECK(result.cost[2] == doctest::Approx(1));
}

TEST_CASE("progress sees the end, and can stop a batch by its answer or by throwing") {
  hs::Index seen = 0;
  solve_rows(20, {.progress = [&](hs::Index done) {
               seen = done;
               return false;
             }});
  CHECK(seen == 20);

  std::atomic<int> begun = 0;
  const auto until_stopped = [&](const std::atomic<bool>& stop) {
    return [&](hs::Index /*row*/) {
      ++begun;
      while (!stop) std::this_thread::yield();
    };
  };
  hs::detail::for_each_row(100, {.workers = 2, .progress = [](hs::Index /*done*/) { return true; }},
                           until_stopped);
  const auto interrupt = [](hs::Index /*done*/) -> bool { throw std::runtime_error("enough"); };
  CHECK_THROWS_WITH(
      hs::detail::for_each_row(100, {.workers = 2, .progress = interrupt}, until_stopped),
      "enough");
  CHECK(begun <= 4);
}
