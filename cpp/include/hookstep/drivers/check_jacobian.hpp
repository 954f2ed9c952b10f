#pragma once

#include <hookstep/core/state.hpp>
#include <hookstep/derivatives/check.hpp>
#include <hookstep/drivers/problem.hpp>
#include <utility>
#include <vector>

namespace hookstep {

/// The entries of `jacobian` at x that disagree with central differences of `function`.
template <class F, class Jacobian, detail::DenseMatrix X>
std::vector<Mismatch> check_jacobian(const F& function, Jacobian jacobian, const X& x,
                                     const CheckTolerance& tolerance = {}) {
  using Vector = detail::VectorOf<X>;
  State estimated(
      detail::make_objective<Vector>(with_differences(function, {.scheme = Scheme::Central})), {});
  detail::linearize_for_check(estimated, x);
  State supplied(detail::make_objective<Vector>(with_jacobian(function, std::move(jacobian))),
                 {.rescale = false});
  supplied.begin(x);
  supplied.objective.linearize(supplied.current);
  const auto& linear = estimated.objective.linearization();
  return detail::compare_jacobians(supplied.objective.linearization().jacobian, linear.jacobian, x,
                                   estimated.current.residual, tolerance);
}

}  // namespace hookstep
