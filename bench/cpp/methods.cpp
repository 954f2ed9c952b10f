// The five methods on the 20-link chain, with its Jacobian.

#include <benchmark/benchmark.h>

#include <hookstep/hookstep.hpp>

#include "chain.hpp"

namespace {

constexpr bench::Chain kSketch{20};

void chain20(benchmark::State& state, const auto& method, auto jacobian) {
  auto solver = hookstep::least_squares_solver<Eigen::VectorXd>(
      hookstep::with_jacobian(hookstep::in_place(kSketch, kSketch.residuals()), jacobian), {},
      method);
  const Eigen::VectorXd x0 = kSketch.start();
  while (state.KeepRunning()) benchmark::DoNotOptimize(solver.solve(x0).cost);
  const auto& result = solver.solve(x0);
  if (!result.success) state.SkipWithError(result.message);
  state.counters["iterations"] = static_cast<double>(result.nit);
  state.counters["max|r|"] = result.fun.cwiseAbs().maxCoeff();
}

BENCHMARK_CAPTURE(chain20, lm, hookstep::kLm, kSketch.dense_jacobian());
BENCHMARK_CAPTURE(chain20, dogleg, hookstep::kDogleg, kSketch.dense_jacobian());
BENCHMARK_CAPTURE(chain20, bfgs, hookstep::kBfgs, kSketch.dense_jacobian());
BENCHMARK_CAPTURE(chain20, lbfgs, hookstep::kLbfgs, kSketch.dense_jacobian());
BENCHMARK_CAPTURE(chain20, cg, hookstep::kCg, kSketch.sparse_jacobian());

}  // namespace
