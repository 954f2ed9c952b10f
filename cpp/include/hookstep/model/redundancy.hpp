#pragma once

#include <cmath>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/linalg/pivots.hpp>

namespace hookstep::detail {

/// Whether a solution is close and not unique. Then a damped step removes most of the residual,
/// and the smallest singular value is the error of differences: a central difference along its
/// direction does not confirm it. `qr` holds matrix·diag(scale)⁻¹.
template <class State, class Qr, DenseMatrix Matrix>
bool is_redundant(State& state, Qr& qr, const Matrix& matrix, const typename State::Vector& scale) {
  using Scalar = typename State::Scalar;
  if (qr.reciprocal_condition() > doubtful_pivot(kForwardError) ||
      (matrix.array() == 0).rowwise().all().any())
    return false;
  const auto& x = state.current.x;
  // The trial is not in use yet, and has the right sizes.
  auto& work = state.trial.x;
  auto& image = state.trial.residual;
  qr.set_residual(state.current.residual);
  qr.triangle().solve(kForwardError, {work.data(), work.size()});
  state.objective.plus(state.current, work.cwiseQuotient(scale), state.kept);
  state.objective.evaluate(state.kept);
  if (!(state.kept.cost < 0.05 * state.current.cost)) return false;
  if (qr.is_singular()) return true;
  qr.triangle().solve(0, {work.data(), work.size()});
  for (Index j = 0; j < x.size(); ++j) work[j] = static_cast<Scalar>(scattered(j));
  qr.triangle().apply_inverse({work.data(), work.size()});
  work.array() /= scale.array();
  work *= static_cast<Scalar>(std::cbrt(State::Space::kEpsilon) * (x.isZero(0) ? 1 : safe_norm(x)) /
                              work.norm());
  image.noalias() = matrix * work;
  double seen = 0;
  for (const Scalar side : {Scalar(1), Scalar(-1)}) {
    state.objective.plus(state.current, side * work, state.kept);
    state.objective.evaluate(state.kept);
    seen += side * image.dot(state.kept.residual - state.current.residual) / 2;
  }
  return !(std::abs(seen / image.squaredNorm() - 1) < 0.5);
}

}  // namespace hookstep::detail
