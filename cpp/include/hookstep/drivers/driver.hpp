#pragma once

#include <hookstep/drivers/fallback.hpp>
#include <hookstep/drivers/problem.hpp>
#include <utility>

namespace hookstep::detail {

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

  /// The last solve's, from which the caller may take what it likes.
  [[nodiscard]] Result& result() { return result_; }
  [[nodiscard]] Options& options() { return state_.options; }

 private:
  State<Objective> state_;
  decltype(std::declval<M>().template bind<Space>()) stages_;
  Test<Space> test_;
  Result result_;
};

}  // namespace hookstep::detail
