#pragma once

#include <hookstep/drivers/dense_methods.hpp>
#include <hookstep/drivers/driver.hpp>
#include <hookstep/stopping/verdict.hpp>
#include <type_traits>
#include <utility>

namespace hookstep {

/// A least-squares solver for starts of type X, to use many times: `solver.solve(x0)`.
template <detail::DenseMatrix X, class Problem, MethodLike M = std::remove_const_t<decltype(kAuto)>>
auto least_squares_solver(Problem problem, Options options = {}, const M& method = kAuto) {
  return detail::Driver<detail::StationaryTest, Problem, X, M>(std::move(problem),
                                                               std::move(options), method);
}

/// Minimizes ½ Σ wᵢ fᵢ(x)² from x0. `problem` is a function from an Eigen vector to an Eigen
/// vector, or a wrapper from problem.hpp. A generic lambda is differentiated with dual numbers.
template <class Problem, detail::DenseMatrix Start,
          MethodLike M = std::remove_const_t<decltype(kAuto)>, class Watch = Silent>
auto least_squares(Problem problem, const Start& x0, Options options = {}, const M& method = kAuto,
                   Watch&& observer = {}) {
  auto solver =
      least_squares_solver<detail::VectorOf<Start>>(std::move(problem), std::move(options), method);
  return solver.solve(x0, std::forward<Watch>(observer));
}

/// The same from a std::vector, a std::array or a span. The function gets an Eigen vector.
template <class Problem, detail::NumberList Start, class... Rest>
auto least_squares(Problem problem, const Start& x0, Options options = {}, Rest&&... rest) {
  return least_squares(std::move(problem), detail::as_vector(x0), std::move(options),
                       std::forward<Rest>(rest)...);
}

/// A solver of equations for starts of type X, to use many times: `solver.solve(x0)`.
template <detail::DenseMatrix X, class Problem,
          MethodLike M = std::remove_const_t<decltype(kAutoRoot)>>
auto root_solver(Problem problem, Options options = {}, const M& method = kAutoRoot) {
  return detail::Driver<detail::RootTest, Problem, X, M>(std::move(problem), std::move(options),
                                                         method);
}

/// Solves f(x) = 0; the arguments are those of `least_squares`. Success means a root: to
/// `tolerances.ftol` in the largest residual if that is set, else to the precision of each
/// equation's own terms. The result's `jac` is the last Jacobian or Broyden matrix.
template <class Problem, detail::DenseMatrix Start,
          MethodLike M = std::remove_const_t<decltype(kAutoRoot)>, class Watch = Silent>
auto root(Problem problem, const Start& x0, Options options = {}, const M& method = kAutoRoot,
          Watch&& observer = {}) {
  auto solver =
      root_solver<detail::VectorOf<Start>>(std::move(problem), std::move(options), method);
  return solver.solve(x0, std::forward<Watch>(observer));
}

/// The same from a std::vector, a std::array or a span. The function gets an Eigen vector.
template <class Problem, detail::NumberList Start, class... Rest>
auto root(Problem problem, const Start& x0, Options options = {}, Rest&&... rest) {
  return root(std::move(problem), detail::as_vector(x0), std::move(options),
              std::forward<Rest>(rest)...);
}

}  // namespace hookstep
