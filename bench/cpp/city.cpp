// The city10000 pose graph with its Jacobian, to a cost of 255.992582, beside Ceres.

#include <benchmark/benchmark.h>

#include <hookstep/hookstep.hpp>

#include "pose_graph.hpp"

#if __has_include(<ceres/ceres.h>)
#include <ceres/ceres.h>
#endif

namespace {

/// Times `solve`, which returns the cost.
void measure(benchmark::State& state, auto solve) {
  const bench::PoseGraph graph("city10000");
  if (graph.edges.empty()) return state.SkipWithError("no pose graphs: set HOOKSTEP_DATA");
  double cost = 0;
  while (state.KeepRunning()) cost = solve(graph);
  state.SetLabel("cost " + std::to_string(cost));
}

void city_hookstep(benchmark::State& state) {
  measure(state, [](const bench::PoseGraph& graph) {
    const auto residual = [&](const Eigen::VectorXd& x, Eigen::VectorXd& r) {
      graph.residual(x, r);
    };
    const auto jacobian = [&](const Eigen::VectorXd& x) { return graph.jacobian(x); };
    return hookstep::least_squares(
               hookstep::with_jacobian(hookstep::in_place(residual, graph.residuals()), jacobian),
               graph.start())
        .cost;
  });
}
BENCHMARK(city_hookstep)->Unit(benchmark::kMillisecond)->MinTime(3);

#if __has_include(<ceres/ceres.h>)
class EdgeCost final : public ceres::SizedCostFunction<3, 3, 3> {
 public:
  explicit EdgeCost(const bench::Edge& edge) : edge_(&edge) {}

  bool Evaluate(const double* const* poses, double* residual, double** jacobians) const override {
    using Block = Eigen::Map<Eigen::Matrix<double, 3, 3, Eigen::RowMajor>>;
    Eigen::Matrix<double, 3, 6> both;
    Eigen::Vector3d::Map(residual) =
        edge_->evaluate(poses[0], poses[1], jacobians != nullptr ? &both : nullptr);
    for (Eigen::Index k = 0; jacobians != nullptr && k < 2; ++k) {
      if (jacobians[k] != nullptr) Block(jacobians[k]).noalias() = both.middleCols<3>(3 * k);
    }
    return true;
  }

 private:
  const bench::Edge* edge_;
};

/// A huge first radius makes Ceres take Gauss-Newton steps, which is its best on this problem.
void city_ceres(benchmark::State& state, ceres::SparseLinearAlgebraLibraryType library,
                ceres::TrustRegionStrategyType strategy) {
  measure(state, [&](const bench::PoseGraph& graph) {
    Eigen::VectorXd x = graph.start();
    ceres::Problem problem;
    for (const bench::Edge& edge : graph.edges)
      problem.AddResidualBlock(new EdgeCost(edge), nullptr, &x[3 * edge.a], &x[3 * edge.b]);
    problem.SetParameterBlockConstant(x.data());
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
    options.sparse_linear_algebra_library_type = library;
    options.trust_region_strategy_type = strategy;
    options.initial_trust_region_radius = 1e16;
    options.function_tolerance = 1e-9;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    state.counters["iterations"] = static_cast<double>(summary.iterations.size());
    return summary.final_cost;
  });
}
BENCHMARK_CAPTURE(city_ceres, suitesparse_lm, ceres::SUITE_SPARSE, ceres::LEVENBERG_MARQUARDT)
    ->Unit(benchmark::kMillisecond)
    ->MinTime(3);
BENCHMARK_CAPTURE(city_ceres, suitesparse_dogleg, ceres::SUITE_SPARSE, ceres::DOGLEG)
    ->Unit(benchmark::kMillisecond)
    ->MinTime(3);
BENCHMARK_CAPTURE(city_ceres, eigen_lm, ceres::EIGEN_SPARSE, ceres::LEVENBERG_MARQUARDT)
    ->Unit(benchmark::kMillisecond)
    ->MinTime(3);
#endif

}  // namespace
