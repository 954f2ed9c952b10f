// The city10000 pose graph with its Jacobian, to a cost of 255.992582, with set-up included.

#include <hookstep/hookstep.hpp>
#include <memory>

#include "ceres_support.hpp"
#include "contest.hpp"
#include "pose_graph.hpp"

namespace bench {
namespace {

double hookstep_city(const PoseGraph& graph) {
  const auto residual = [&](const Eigen::VectorXd& x, Eigen::VectorXd& r) { graph.residual(x, r); };
  const auto jacobian = [&](const Eigen::VectorXd& x) { return graph.jacobian(x); };
  return hookstep::least_squares(
             hookstep::with_jacobian(hookstep::in_place(residual, graph.residuals()), jacobian),
             graph.start())
      .cost;
}

#ifdef HOOKSTEP_HAS_CERES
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

double ceres_city(const PoseGraph& graph, ceres::SparseLinearAlgebraLibraryType library,
                  ceres::TrustRegionStrategyType strategy) {
  Eigen::VectorXd x = graph.start();
  ceres::Problem problem;
  for (const Edge& edge : graph.edges)
    problem.AddResidualBlock(new EdgeCost(edge), nullptr, &x[3 * edge.a], &x[3 * edge.b]);
  problem.SetParameterBlockConstant(x.data());
  ceres::Solver::Options options = bold_options(ceres::SPARSE_NORMAL_CHOLESKY, 1e16);
  options.sparse_linear_algebra_library_type = library;
  options.trust_region_strategy_type = strategy;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return summary.final_cost;
}
#endif

}  // namespace

void enter_city() {
  const auto graph =
      std::make_shared<const PoseGraph>(data_folder() + "/pose-graphs/city10000.g2o");
  if (graph->edges.empty()) return missing("the pose graphs (set HOOKSTEP_DATA)");
  const auto add = [&](const char* name, auto solve, auto... settings) {
    enter("city", "10000", name,
          [=] { return std::abs(solve(*graph, settings...) - 255.992582) < 1e-6; });
  };
  add("Hookstep, no options", hookstep_city);
#ifdef HOOKSTEP_HAS_CERES
  add("Ceres, Eigen, LM", ceres_city, ceres::EIGEN_SPARSE, ceres::LEVENBERG_MARQUARDT);
  add("Ceres, SuiteSparse, LM", ceres_city, ceres::SUITE_SPARSE, ceres::LEVENBERG_MARQUARDT);
  add("Ceres, SuiteSparse, dogleg", ceres_city, ceres::SUITE_SPARSE, ceres::DOGLEG);
#endif
}

}  // namespace bench
