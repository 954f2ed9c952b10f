// A bundle adjustment and two 3-D pose graphs by dual numbers, with set-up included.

#include <hookstep/drivers/block_problem.hpp>
#include <memory>

#include "contest.hpp"
#include "scenes.hpp"

namespace bench {
namespace {

double hookstep_cost(const Scene& scene, int threads) {
  hookstep::BlockProblem problem(threads);
  const auto cameras = problem.unknowns(scene.cameras);
  const auto points = problem.unknowns(scene.points);
  problem.add([&](const auto& camera, const auto& point,
                  Eigen::Index i) { return scene.reprojection(camera.data(), point.data(), i); },
              cameras[scene.by], points[scene.of]);
  const auto solution = problem.solve();
  return solution.success ? solution.cost : INFINITY;
}

double hookstep_cost(const Graph& graph, int threads) {
  hookstep::BlockProblem problem(threads);
  const auto poses = problem.unknowns(graph.poses, hookstep::Pose3{}, {.fixed = {0}});
  problem.add([&](const auto& first, const auto& second,
                  Eigen::Index i) { return graph.error(first.data(), second.data(), i); },
              poses[graph.from], poses[graph.to]);
  const auto solution = problem.solve();
  return solution.success ? solution.cost : INFINITY;
}

template <class Work>
void enter_work(const std::string& name, const std::string& file, double cost) {
  if (!std::ifstream(data_folder() + file)) return missing(name + " (set HOOKSTEP_DATA)");
  const auto work = std::make_shared<const Work>(data_folder() + file);
  for (const int threads : {1, 2}) {
    const std::string contest = name + "-" + std::to_string(threads);
    enter(contest, name, "Hookstep, no options",
          [=] { return hookstep_cost(*work, threads) <= cost; });
    for (const auto& [solver, solve] : ceres_solvers(*work, threads))
      enter(contest, name, solver, [cost, solve] { return solve() <= cost; });
  }
}

}  // namespace

void enter_blocks() {
  enter_work<Scene>("ladybug", "/bundle/ladybug-49.txt", 13346);
  enter_work<Graph>("sphere2500", "/pose-graphs/sphere2500.g2o", 677.00855);
  enter_work<Graph>("parking-garage", "/pose-graphs/parking-garage.g2o", 0.6341935);
}

}  // namespace bench
