// Ceres on the same residuals. Each list has the settings that were quickest in a search over
// linear solvers, both trust regions and first radii from 1e2 to 1e16. It stops by its own default.

#include "ceres_support.hpp"
#include "scenes.hpp"

namespace bench {

#ifdef HOOKSTEP_HAS_CERES
namespace {

struct Sighting {
  const Scene* scene;
  Eigen::Index i;

  template <class T>
  bool operator()(const T* camera, const T* point, T* residual) const {
    Eigen::Vector<T, 2>::Map(residual) = scene->reprojection(camera, point, i);
    return true;
  }
};

struct Measurement {
  const Graph* graph;
  Eigen::Index i;

  template <class T>
  bool operator()(const T* first, const T* second, T* residual) const {
    Eigen::Vector<T, 6>::Map(residual) = graph->error(first, second, i);
    return true;
  }
};

double solved_cost(ceres::Problem& problem, const ceres::Solver::Options& options) {
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return summary.final_cost;
}

double ceres_cost(const Scene& scene, const ceres::Solver::Options& options) {
  auto cameras = scene.cameras;
  auto points = scene.points;
  ceres::Problem problem;
  for (Eigen::Index i = 0; i < scene.pixels.rows(); ++i) {
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Sighting, 2, 9, 3>(new Sighting{&scene, i}), nullptr,
        &cameras(scene.by[i], 0), &points(scene.of[i], 0));
  }
  return solved_cost(problem, options);
}

double ceres_cost(const Graph& graph, const ceres::Solver::Options& options) {
  auto poses = graph.poses;
  ceres::ProductManifold<ceres::EuclideanManifold<3>, ceres::EigenQuaternionManifold> manifold;
  ceres::Problem::Options ownership;
  ownership.manifold_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  ceres::Problem problem(ownership);
  for (Eigen::Index k = 0; k < poses.rows(); ++k)
    problem.AddParameterBlock(&poses(k, 0), 7, &manifold);
  for (Eigen::Index i = 0; i < std::ssize(graph.seen); ++i) {
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Measurement, 6, 7, 7>(new Measurement{&graph, i}), nullptr,
        &poses(graph.from[i], 0), &poses(graph.to[i], 0));
  }
  problem.SetParameterBlockConstant(poses.data());
  return solved_cost(problem, options);
}

template <class Work>
std::function<double()> solver(
    const Work& work, int threads, ceres::LinearSolverType type, double radius,
    ceres::SparseLinearAlgebraLibraryType library = ceres::EIGEN_SPARSE,
    ceres::TrustRegionStrategyType strategy = ceres::LEVENBERG_MARQUARDT) {
  ceres::Solver::Options options = bold_options(type, radius);
  options.function_tolerance = ceres::Solver::Options().function_tolerance;
  options.sparse_linear_algebra_library_type = library;
  options.trust_region_strategy_type = strategy;
  options.preconditioner_type = ceres::SCHUR_JACOBI;
  options.num_threads = threads;
  return [&work, options] { return ceres_cost(work, options); };
}

}  // namespace

Solvers ceres_solvers(const Scene& scene, int threads) {
  return {{"Ceres, dense Schur", solver(scene, threads, ceres::DENSE_SCHUR, 1e4)},
          {"Ceres, iterative Schur", solver(scene, threads, ceres::ITERATIVE_SCHUR, 1e4)}};
}

Solvers ceres_solvers(const Graph& graph, int threads) {
  const auto type = ceres::SPARSE_NORMAL_CHOLESKY;
  return {{"Ceres, Eigen, LM", solver(graph, threads, type, 1e16)},
          {"Ceres, SuiteSparse, LM", solver(graph, threads, type, 1e16, ceres::SUITE_SPARSE)},
          {"Ceres, SuiteSparse, dogleg",
           solver(graph, threads, type, 1e16, ceres::SUITE_SPARSE, ceres::DOGLEG)}};
}
#else
Solvers ceres_solvers(const Scene& /*scene*/, int /*threads*/) { return {}; }
Solvers ceres_solvers(const Graph& /*graph*/, int /*threads*/) { return {}; }
#endif

}  // namespace bench
