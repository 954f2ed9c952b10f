#pragma once

#include <hookstep/drivers/fallback.hpp>
#include <hookstep/drivers/named_methods.hpp>
#include <hookstep/drivers/problem.hpp>
#include <hookstep/stopping/stationary.hpp>
#include <type_traits>
#include <utility>

namespace hookstep {
namespace detail {

/// A problem, a method and a stopping test, with all their workspace.
template <template <class> class Test, class Problem, class X, MethodLike M>
class Driver {
  using Objective = ObjectiveFor<Problem, X>;

 public:
  using Space = typename Objective::Space;
  using Result = ChainResult<Space, M::kStages>;

  Driver(Problem problem, Options options, const M& method)
      : state_(make_objective<VectorOf<X>>(std::move(problem)), std::move(options)),
        stages_(method.template bind<Space>()) {}

  /// The result lasts until the next solve. Bad arguments throw std::invalid_argument, and what
  /// the function throws passes through; numerical failure is a status.
  template <DenseMatrix Start, Observer<Space> Watch = Silent>
  const Result& solve(const Start& x0, Watch&& observer = {}) {
    detail::solve(state_, stages_, test_, x0, observer, result_);
    return result_;
  }

  [[nodiscard]] Options& options() { return state_.options; }

 private:
  State<Objective> state_;
  decltype(std::declval<M>().template bind<Space>()) stages_;
  Test<Space> test_;
  Result result_;
};

}  // namespace detail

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

}  // namespace hookstep
