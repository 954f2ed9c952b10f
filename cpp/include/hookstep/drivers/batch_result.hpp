#pragma once

#include <exception>
#include <hookstep/core/result.hpp>
#include <vector>

namespace hookstep {

/// The outcome of a batch, with a row or an entry for each solve. A row that was never begun has
/// the status `Stopped`. It and a row that threw hold NaN.
template <std::floating_point Scalar>
struct BatchResult {
  BatchResult(Index rows, Index unknowns)
      : x(rows, unknowns),
        cost(rows, detail::kNaN),
        status(rows, Status::Stopped),
        nit(rows),
        nfev(rows),
        njev(rows),
        errors(rows) {
    x.setConstant(static_cast<Scalar>(detail::kNaN));
  }

  Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> x;
  std::vector<double> cost;
  std::vector<Status> status;
  std::vector<std::int64_t> nit, nfev, njev;
  std::vector<std::exception_ptr> errors;  ///< What a row with the status `Error` threw.

  /// Keeps what `solve` returns or throws. Threads may do so for different rows.
  template <std::invocable Solve>
  void run(Index row, Solve solve) {
    try {
      const auto& result = solve();
      x.row(row) = result.x.transpose();
      cost[row] = result.cost;
      status[row] = result.status;
      nit[row] = result.nit;
      nfev[row] = result.nfev;
      njev[row] = result.njev;
    } catch (...) {
      status[row] = Status::Error;
      errors[row] = std::current_exception();
    }
  }
};

}  // namespace hookstep
