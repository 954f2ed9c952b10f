// Expects: include <hookstep/hookstep.hpp>

#include <hookstep/dense.hpp>

int main() {
  const auto twice = [](const Eigen::VectorXd& x) -> Eigen::VectorXd { return 2 * x; };
  const auto problem = hookstep::with_sparsity(twice, hookstep::band_pattern(3, 0, 0));
  return hookstep::root(problem, Eigen::VectorXd::Ones(3)).success ? 0 : 1;
}
