// The examples of the manual's C++ page. It fails unless each finds the root (1, 1).

#include <hookstep/hookstep.hpp>
#include <iostream>

namespace hs = hookstep;

int main() {
  bool right = true;
  const auto use = [&](const auto& result) { right = right && result.x.isOnes(1e-5); };
  const auto g = [](const Eigen::VectorXd& x, Eigen::VectorXd& r) {
    r << x[0] * x[1] - 1, x[0] - 1;
  };
  const auto f = [&](const Eigen::VectorXd& x) {
    Eigen::VectorXd r(2);
    g(x, r);
    return r;
  };
  const Eigen::VectorXd x0 = Eigen::Vector2d(3, 2);
  const Eigen::MatrixXd starts = x0.replicate(1, 4).transpose();
  const Eigen::Index m = 2;

  auto circle = [](const auto& x) {
    return hs::vector_of(hs::hypot(x[0], x[1]) - 5, hs::exp(x[0] - x[1]) - 2);
  };
  right = circle(x0).size() == 2 && circle(x0.cast<hs::Dual<double, 1>>().eval())[1] > 0;

  hs::Options options{.tolerances = {.ftol = 1e-6}, .limits = {.max_nfev = 500}};
  hs::Method careful{hs::Hook<hs::DoublingRule>({.first_radius = 0.1}), hs::Broyden{}, "careful"};
  auto result = hs::root(f, x0, options, hs::Chain{careful, hs::kLm}, hs::Printer(std::cout));
  use(result);

  hs::Method cubic{
      hs::Regularized({.power = 3, .non_monotone = 4}),
      hs::SecondOrder<>{{.subproblem = hs::Subproblem::Lanczos, .norm = hs::Norm::Band}}};
  use(hs::least_squares(f, x0, {}, cubic));
  use(hs::root(f, x0, {}, hs::kDoubleDogleg));

  const auto fit = hs::least_squares(f, x0, options, hs::kLm);
  const hs::Covariance errors = hs::covariance(f, fit, options);
  std::cout << errors.standard_errors << " with " << errors.dof << " degrees of freedom\n";

  auto solver = hs::least_squares_solver<Eigen::VectorXd>(hs::in_place(g, m), {}, hs::kLm);
  for (const auto& start : starts.rowwise()) use(solver.solve(start.transpose()));

  const auto problem_for = [&](Eigen::Index /*row*/) { return hs::in_place(g, m); };
  auto batch = hs::least_squares_batch(problem_for, starts, {}, hs::kLm, {.workers = 2});
  use(batch);

  auto parked = hs::ask_tell([&](const hs::Questions<double>& questions) {
    return hs::least_squares(questions.residual(), x0, {}, hs::kLm);
  });
  while (const auto* request = parked.ask()) parked.tell(f(request->x));
  use(parked.result());
  return right ? 0 : 1;
}
