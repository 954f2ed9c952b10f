#pragma once

#include <hookstep/analysis/diagnosis.hpp>
#include <hookstep/core/result.hpp>
#include <hookstep/drivers/problem.hpp>
#include <utility>

namespace hookstep {

struct DiagnosisOptions {
  /// Whether the residuals are data, which are expected to disagree. By default the Jacobian's
  /// shape decides.
  std::optional<bool> fit{};
  /// The solve's start, which gives a size to unknowns that end at zero. It may be empty.
  Eigen::VectorXd start{};
};

/// Rank, freedom, and the equations that are redundant or in conflict at a result's point.
/// `problem` and `options` are those of the solve. Unknowns on a bound count as fixed.
template <class Problem, SpaceLike S>
Diagnosis diagnose(Problem problem, const Result<S>& result, const Options& options = {},
                   const DiagnosisOptions& settings = {}) {
  using Eigen::VectorXd;
  const Index n = result.x.size();
  detail::validate(options, n);
  if (settings.start.size() > 0)
    detail::require_length("start", settings.start.size(), n, "unknown");
  const VectorXd x = result.x.template cast<double>();
  detail::Specimen<double> at{.x = x,
                              .start = settings.start.size() > 0 ? settings.start : x,
                              .residual = result.fun.template cast<double>(),
                              .bounds = detail::bounds_with_fixed(options, x),
                              .epsilon = std::max(S::kEpsilon, options.precision)};
  auto objective = detail::make_objective<typename S::Vector>(std::move(problem));
  Point<S> point;
  const auto move_to = [&](const VectorXd& where) {
    point.x = where.cast<typename S::Scalar>();
    objective.start({}, point);
  };
  at.function = [&](const VectorXd& where, VectorXd& out) {
    move_to(where);
    out = point.residual.template cast<double>();
  };
  if constexpr (detail::EigenMatrix<typename S::Jacobian>) {
    if (result.jac_accuracy > 0 && result.jac_accuracy <= at.epsilon) {
      at.jacobian = [&](const VectorXd& where, Eigen::SparseMatrix<double>& out) {
        move_to(where);
        if (!objective.linearize(point)) return false;
        detail::copy_sparse(objective.unweighted_jacobian().template cast<double>(), out);
        return true;
      };
    }
  }
  VectorXd free = VectorXd::Ones(n);
  if (const auto& [lower, upper] = at.bounds; lower.size() > 0)
    free = (x.array() > lower.array() && x.array() < upper.array()).cast<double>();
  const VectorXd weights =
      options.weights.size() > 0 ? options.weights : VectorXd::Ones(result.fun.size());
  detail::require_length("weights", weights.size(), result.fun.size(), "residual");
  return detail::Diagnostician<double>(at, weights, free)
      .run(result.status == Status::ZeroResidual, settings.fit);
}

}  // namespace hookstep
