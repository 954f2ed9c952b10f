// The README's example with Ceres' header-only solver, for the time that it takes to compile.

#include <ceres/tiny_solver.h>
#include <ceres/tiny_solver_autodiff_function.h>

#include <iostream>

struct Valley {
  template <class T>
  bool operator()(const T* x, T* r) const {
    r[0] = 10.0 * (x[1] - x[0] * x[0]);
    r[1] = 1.0 - x[0];
    return true;
  }
};

int main() {
  const Valley valley;
  const ceres::TinySolverAutoDiffFunction<Valley, 2, 2> function(valley);
  ceres::TinySolver<ceres::TinySolverAutoDiffFunction<Valley, 2, 2>> solver;
  Eigen::Vector2d x(-1.2, 1);
  solver.Solve(function, &x);
  std::cout << x.transpose() << '\n';
}
