#include <hookstep/stopping/bundle.hpp>
#include <string>
#include <vector>

#include "support.hpp"

namespace verdict = hookstep::detail::verdict;

namespace {

/// A fit in good progress: the cost is 1, and a step of a tenth of x promises to halve it.
verdict::Evidence evidence_with(void (*change)(verdict::Evidence&)) {
  verdict::Evidence e;
  e.epsilon = 2e-16;
  e.cost = 1;
  e.start_cost = 100;
  e.rounding = 1e-15;
  e.promise = 0.5;
  e.residual_share = e.step_share = e.reach = e.stride = 0.1;
  change(e);
  return e;
}

}  // namespace

TEST_CASE("what the evidence suggests, and whether the Jacobian is refined") {
  using E = verdict::Evidence;
  using F = verdict::Finding;
  using R = verdict::Refine;
  struct Row {
    const char* name;
    void (*change)(E&);
    F finding;
    R refine;
  };
  const std::vector<Row> rows{
      {"progress", [](E&) {}, F::Continue, R::No},
      {"little is left", [](E& e) { e.promise = 1e-6; }, F::Continue, R::Next},
      {"nearly singular", [](E& e) { e.nearly_singular = true; }, F::Continue, R::Now},
      {"slow within a difference step of a root",
       [](E& e) {
         e.reach = 1e-9;
         e.start_cost = 1e20;
       },
       F::Continue, R::Next},
      {"a short step alone", [](E& e) { e.step_share = 1e-12; }, F::Continue, R::No},
      {"x is still improving", [](E& e) { e.promise = 1e-16; }, F::Continue, R::Next},
      {"x has its digits",
       [](E& e) {
         e.promise = 1e-16;
         e.step_share = 1e-10;
       },
       F::Minimum, R::Now},
      {"the promise has its floor", [](E& e) { e.promise = e.last_promise = 1e-16; }, F::Minimum,
       R::Now},
      {"within the noise",
       [](E& e) {
         e.promise = e.last_promise = 1e-4;
         e.noise = 1e-3;
       },
       F::Minimum, R::Now},
      {"rank in doubt",
       [](E& e) {
         e.promise = 0;
         e.rank_deficient = true;
       },
       F::Minimum, R::NowWithLongSteps},
      {"no gradient, so no minimum",
       [](E& e) {
         e.promise = 0;
         e.has_gradient = false;
       },
       F::Continue, R::Next},
      {"no step", [](E& e) { e.stalled = true; }, F::Stuck, R::Now},
      {"idle steps", [](E& e) { e.idle_iterations = verdict::kMaxIdle; }, F::Stuck, R::Now},
      {"tiny steps", [](E& e) { e.stride = 1e-5; }, F::Creeping, R::No},
      {"tiny steps, as asked for", [](E& e) { e.stride = e.reach = 1e-5; }, F::Continue, R::No},
      {"each row is zero", [](E& e) { e.row_excess = 0.5; }, F::Zero, R::No},
      {"but x is not there yet",
       [](E& e) {
         e.row_excess = 0.5;
         e.error_excess = 2;
       },
       F::Continue, R::No},
      {"far within the tolerance",
       [](E& e) {
         e.row_excess = 1e-3;
         e.error_excess = 2;
       },
       F::Zero, R::No},
      {"rounding from the start",
       [](E& e) {
         e.stalled = true;
         e.residual_share = 1e-16;
       },
       F::Rounding, R::NowWithLongSteps},
  };
  for (const Row& row : rows) {
    INFO(std::string(row.name));
    const E e = evidence_with(row.change);
    CHECK(verdict::classify(e) == row.finding);
    CHECK(verdict::refinement(e, row.finding) == row.refine);
  }
}

TEST_CASE("a tolerance grants success only where it is met") {
  const verdict::Evidence e = evidence_with([](verdict::Evidence& to) { to.last_decrease = 0.25; });
  hookstep::Tolerances tolerances;
  CHECK_FALSE(verdict::within_tolerance(e, tolerances));
  tolerances.ftol = 0.4;
  CHECK_FALSE(verdict::within_tolerance(e, tolerances));
  tolerances.ftol = 0.6;
  const auto granted =
      verdict::within_tolerance(e, tolerances).value_or(hookstep::detail::Decision{});
  CHECK(granted.status == hookstep::Status::CostTolerance);
  CHECK(granted.reason.value == 0.5);
  CHECK(granted.reason.threshold == 0.6);
}

TEST_CASE("second differences part curves, kinks and jumps") {
  using S = verdict::Smoothness;
  const auto at_zero = [](double (*f)(double)) {
    const auto bend = [&](double h) { return f(h) + f(-h) - 2 * f(0); };
    return verdict::smoothness(bend(1), bend(2), bend(4), 1e-12);
  };
  CHECK(at_zero([](double x) { return 3 * x; }) == S::Smooth);
  CHECK(at_zero([](double x) { return x * x; }) == S::Smooth);
  CHECK(at_zero([](double x) { return std::abs(x); }) == S::Kinked);
  CHECK(at_zero([](double x) { return std::abs(x - 0.4); }) == S::Kinked);
  CHECK(at_zero([](double x) { return x > 0.5 ? 1.0 : 0.0; }) == S::Rough);
}

TEST_CASE("gradients of 1 and -3 combine to zero with weights of 3 to 1") {
  const verdict::BundleMatrix gram{{{1, -3}, {-3, 9}}};
  verdict::BundleVector weights;
  CHECK(verdict::least_combination(gram, {}, 2, weights) == doctest::Approx(0));
  CHECK(weights[0] == doctest::Approx(0.75));
  CHECK(weights[1] == doctest::Approx(0.25));
}
