#include <cstdlib>
#include <new>
#include <sstream>

#include "support.hpp"

namespace hs = hookstep;
using namespace support;

namespace {

int allocations = 0;  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)

/// Eigen asserts if it allocates in here; everything else is counted.
template <class Work>
int allocations_in(Work work) {
  const int before = allocations;
  Eigen::internal::set_is_malloc_allowed(false);
  work();
  Eigen::internal::set_is_malloc_allowed(true);
  return allocations - before;
}

}  // namespace

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}

TEST_CASE("a fixed-size solve allocates nothing, in any stage") {
  const Eigen::Vector2d x0(-1.2, 1);
  Eigen::Vector2d x;
  std::size_t stages = 0;
  CHECK(allocations_in([&] {
          x = hs::least_squares(kRosenbrock, x0).x;
          stages =
              hs::least_squares(kRosenbrock, x0, {.limits = {.max_iter = 2}}).attempts().size();
        }) == 0);
  CHECK(near(x, vec({1, 1})));
  CHECK(stages == 3);
}

TEST_CASE("a dense solver that is used again allocates nothing more") {
  const auto circle = [](const VectorXd& x, VectorXd& r) {
    r << x.squaredNorm() - 4, x[0] - x[1], 2 * (x[0] - x[1]), x[2];
  };
  auto solver = hs::least_squares_solver<VectorXd>(hs::in_place(circle, 4), {}, hs::kLm);
  const VectorXd first = vec({3, 1, 1, 0});
  const VectorXd second = vec({-1, -5, 2, 0});
  solver.solve(first);
  const VectorXd* x = nullptr;
  CHECK(allocations_in([&] { x = &solver.solve(second).x; }) == 0);
  CHECK(near(*x, vec({-std::sqrt(2.0), -std::sqrt(2.0), 0, 0}), 1e-6));
}

TEST_CASE("single precision") {
  const Eigen::Array4f t(0, 1, 2, 3);
  const Eigen::Array4f y(2, 1, 0.5, 0.25);
  const auto result = hs::least_squares(
      [&](const Eigen::Vector2f& p) -> Eigen::Vector4f { return p[0] * (-p[1] * t).exp() - y; },
      Eigen::Vector2f(1, 0), {}, hs::kLm);
  CHECK(result.success);
  CHECK(near(result.x.cast<double>(), vec({2, std::log(2.0)}), 1e-5));
}

TEST_CASE("observers see every iteration and can stop the solve") {
  const Eigen::Vector2d x0(-1.2, 1);
  hs::History history;
  std::ostringstream text;
  const hs::Printer printer(text);
  const auto result = hs::least_squares(kRosenbrock, x0, {}, hs::kLm, [&](const auto& progress) {
    history(progress);
    printer(progress);
    return progress.x[0] > 0;
  });
  CHECK(result.status == hs::Status::Stopped);
  CHECK(result.x[0] > 0);
  CHECK(std::ssize(history.iterations) == result.nit + 1);
  CHECK(history.iterations.front().cost == doctest::Approx(12.1));
  CHECK(std::ranges::count(text.str(), '\n') == result.nit + 2);
}

TEST_CASE("bad arguments throw, and numerical failure is a status") {
  const Eigen::Vector2d x0(-1.2, 1);
  CHECK_THROWS_WITH_AS(hs::least_squares(kRosenbrock, x0, {.weights = vec({1, 2, 3})}),
                       "weights has 3 entries; expected 2, one for each residual",
                       std::invalid_argument);
  CHECK_THROWS_AS(hs::least_squares(kRosenbrock, x0, {.tolerances = {.ftol = -1}}),
                  std::invalid_argument);
  CHECK(hs::least_squares(kRosenbrock, Eigen::Vector2d(1e200, 0)).status ==
        hs::Status::NonFiniteStart);
}
