#pragma once

#include <hookstep/analysis/covariance.hpp>
#include <hookstep/core/result.hpp>
#include <hookstep/drivers/problem.hpp>
#include <utility>

namespace hookstep {

/// The covariance of a fit's unknowns: scale²·(JᵀWJ)⁻¹, or Huber's under a loss. `problem` and
/// `options` are those of the solve. The function is called only where the rank is in doubt or it
/// is noisy. Bounds are not taken into account, except that equal ones fix their unknown.
template <class Problem, SpaceLike S>
  requires detail::EigenMatrix<typename S::Jacobian>
Covariance covariance(Problem problem, const Result<S>& result, const Options& options = {},
                      const CovarianceOptions& settings = {}) {
  const Index n = result.x.size();
  detail::validate(options, n);
  const auto [lower, upper] = detail::bounds_with_fixed(options, result.x);
  std::vector<Index> free;
  for (Index j = 0; j < n; ++j) {
    if (lower.size() == 0 || lower[j] < upper[j]) free.push_back(j);
  }
  const double blank = result.has_jac ? 0 : detail::kNaN;
  Covariance whole{Eigen::MatrixXd::Constant(n, n, blank), Eigen::VectorXd::Constant(n, blank),
                   Eigen::ArrayX<bool>::Constant(n, false)};
  if (!result.has_jac || free.empty()) return whole;

  Eigen::VectorXd factors = options.weights.cwiseSqrt();
  if (factors.size() == 0) factors.setOnes(result.fun.size());
  detail::require_length("weights", factors.size(), result.fun.size(), "residual");
  auto objective = detail::make_objective<typename S::Vector>(std::move(problem));
  Point<S> point{.x = result.x};
  const auto residual = [&](const Eigen::VectorXd& at, Eigen::VectorXd& out) {
    point.x(free) = at.cast<typename S::Scalar>();
    objective.start({}, point);
    out = factors.cwiseProduct(point.residual.template cast<double>());
  };
  Eigen::MatrixXd jacobian;
  detail::copy_dense(result.jac.template cast<double>(), jacobian);
  Options of_free;
  of_free.loss = options.loss;
  if (lower.size() > 0) of_free.bounds = {lower(free), upper(free)};
  detail::ErrorEstimator<double> estimator;
  const Covariance& found = estimator.estimate(
      result.x(free).template cast<double>(),
      factors.cwiseProduct(result.fun.template cast<double>()),
      factors.asDiagonal() * jacobian(Eigen::seqN(0, jacobian.rows()), free), residual, of_free,
      {.points = (factors.array() > 0).count(),
       .accuracy = result.jac_accuracy,
       .noisy = result.jac_accuracy > S::kEpsilon && detail::ended_in_noise(result.reason),
       .absolute = settings.absolute_sigma});
  whole.matrix(free, free) = found.matrix;
  whole.standard_errors(free) = found.standard_errors;
  whole.undetermined(free) = found.undetermined;
  whole.rank = found.rank;
  whole.dof = found.dof;
  whole.scale = found.scale;
  whole.curvature = found.curvature;
  return whole;
}

}  // namespace hookstep
