#pragma once

#include <hookstep/drivers/batch_result.hpp>
#include <hookstep/drivers/least_squares.hpp>
#include <hookstep/drivers/root.hpp>
#include <hookstep/drivers/rows.hpp>

namespace hookstep {
namespace detail {

template <template <class> class Test, class ProblemFor, DenseMatrix Starts, MethodLike M>
auto solve_batch(const ProblemFor& problem_for, const Starts& starts, const Options& options,
                 const M& method, const BatchOptions& batch) {
  using X = Eigen::Matrix<typename Starts::Scalar, Starts::ColsAtCompileTime, 1>;
  require(batch.workers >= 0, "workers must be zero or positive");
  validate(options, starts.cols());
  BatchResult<typename Starts::Scalar> out(starts.rows(), starts.cols());
  for_each_row(starts.rows(), batch, [&](const std::atomic<bool>& stop) {
    return [&](Index row) {
      out.run(row, [&] {
        Driver<Test, decltype(problem_for(row)), X, M> solver(problem_for(row), options, method);
        return solver.solve(X(starts.row(row).transpose()),
                            [&](const Iteration& /*at*/) { return stop.load(); });
      });
    };
  });
  return out;
}

}  // namespace detail

/// Runs `least_squares` on `problem_for(i)` from row i of `starts`, for every i and on all cores.
/// What one row throws is kept in the result. The number of workers changes nothing in it.
template <std::invocable<Index> ProblemFor, detail::DenseMatrix Starts,
          MethodLike M = std::remove_const_t<decltype(kAuto)>>
auto least_squares_batch(const ProblemFor& problem_for, const Starts& starts,
                         const Options& options = {}, const M& method = kAuto,
                         const BatchOptions& batch = {}) {
  return detail::solve_batch<detail::StationaryTest>(problem_for, starts, options, method, batch);
}

/// The same for `root`.
template <std::invocable<Index> ProblemFor, detail::DenseMatrix Starts,
          MethodLike M = std::remove_const_t<decltype(kAutoRoot)>>
auto root_batch(const ProblemFor& problem_for, const Starts& starts, const Options& options = {},
                const M& method = kAutoRoot, const BatchOptions& batch = {}) {
  return detail::solve_batch<detail::RootTest>(problem_for, starts, options, method, batch);
}

}  // namespace hookstep
