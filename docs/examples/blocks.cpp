// Finds where three robots stand and face, from how each sees the next.

#include <hookstep/hookstep.hpp>
#include <iostream>

int main() {
  const Eigen::Matrix3d guess{{0, 0, 0}, {3, 1, 1}, {3, 4, 3}};  // x, y and heading.
  const Eigen::Matrix3d seen{{4, 0, 1.57}, {3, 0, 2.21}, {5, 0, 2.50}};

  hookstep::BlockProblem problem;
  const auto poses = problem.unknowns(guess, hookstep::Pose2{}, {.name = "pose", .fixed = {0}});
  const auto misfit = [&](const auto& from, const auto& to, Eigen::Index row) {
    const auto gap = (to - from).eval();
    const auto cos = hookstep::cos(from[2]);
    const auto sin = hookstep::sin(from[2]);
    return hookstep::vector_of(cos * gap[0] + sin * gap[1] - seen(row, 0),
                               cos * gap[1] - sin * gap[0] - seen(row, 1),
                               hookstep::sin(gap[2] - seen(row, 2)));
  };
  problem.add(misfit, poses, poses[std::array{1, 2, 0}]);

  auto solution = problem.solve();
  std::cout << solution[poses] << "\n\n" << solution.covariance(poses[2]) << '\n';
  return solution.success && std::abs(solution[poses](2, 1) - 3) < 0.01 ? 0 : 1;
}
