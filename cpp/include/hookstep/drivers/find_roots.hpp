#pragma once

#include <hookstep/analysis/distinct_roots.hpp>
#include <hookstep/drivers/batch.hpp>

namespace hookstep {

template <std::floating_point Scalar>
struct Roots {
  Eigen::MatrixX<Scalar> x;     ///< The distinct roots, one in each row, in ascending order.
  std::vector<Index> index;     ///< For each start, the row of `x` that it led to, or −1.
  BatchResult<Scalar> results;  ///< Of each start.
};

/// Runs `root` from each row of `starts`, on all cores, each with a copy of `problem`. Two roots
/// count as one if the residual does not rise between them.
template <std::copy_constructible Problem, detail::DenseMatrix Starts,
          MethodLike M = std::remove_const_t<decltype(kAutoRoot)>>
auto find_roots(const Problem& problem, const Starts& starts, const Options& options = {},
                const M& method = kAutoRoot, const BatchOptions& batch = {}) {
  using Scalar = typename Starts::Scalar;
  using Real = std::common_type_t<Scalar, double>;
  using Vector = Eigen::VectorX<Real>;
  detail::require(starts.size() > 0, "starts is empty; expected one start in each row");
  Roots<Scalar> roots{
      {}, {}, root_batch([&](Index /*row*/) { return problem; }, starts, options, method, batch)};

  auto objective =
      detail::make_objective<Eigen::Vector<Scalar, Starts::ColsAtCompileTime>>(problem);
  Point<typename decltype(objective)::Space> point;
  detail::RootSorter<Real> sorter{
      roots.results.x.transpose().template cast<Real>(),
      {},
      Vector::Constant(starts.rows(), detail::kNaN),
      starts.cwiseAbs().colwise().maxCoeff().transpose().template cast<Real>(),
      {}};
  sorter.function = [&](const Vector& x, Vector& out) {
    const auto& [lower, upper] = options.bounds;
    point.x =
        (lower.size() > 0 ? Vector(x.cwiseMax(lower).cwiseMin(upper)) : x).template cast<Scalar>();
    objective.start({}, point);
    out = point.residual.template cast<Real>();
  };
  Vector residual;
  for (Index k = 0; k < starts.rows(); ++k) {
    if (!is_success(roots.results.status[k])) continue;
    sorter.function(sorter.x.col(k), residual);
    sorter.residuals.conservativeResize(residual.size(), starts.rows());
    sorter.residuals.col(k) = residual;
    sorter.costs[k] = roots.results.cost[k];
  }
  const std::vector<Index> best = sorter.run(roots.index);
  roots.x = roots.results.x(best, Eigen::seqN(0, starts.cols()));
  return roots;
}

}  // namespace hookstep
