#pragma once

#include <hookstep/core/concepts.hpp>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/stopping/probe.hpp>
#include <optional>

namespace hookstep::detail {

/// Probes the cost in the directions for which the Gauss-Newton step cannot vouch. The outcome is
/// a jump to a lower point, a failure, or `proceed` if the point has passed.
template <SpaceLike Space>
class Inspection {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void resize(Index unknowns, Index residuals) {
    direction_.resize(unknowns);
    prober_.resize(unknowns, residuals);
  }

  Prober<Space>& prober() { return prober_; }

  /// Unknowns whose column is zero and, with `slopes`, those whose gradient is not small.
  template <class State>
  Decision unknowns(State& state, double significant, bool slopes) {
    const Vector& norms = state.objective.linearization().column_norms;
    const Index n = norms.size();
    Index silent = 0;
    for (Index j = 0; j < n; ++j) silent += norms[j] == 0 && !state.objective.is_held(j) ? 1 : 0;
    if (silent > 1 && silent_ones_together(state, significant)) return Decision::jump();
    Index idle = 0;
    int probed = 0;
    std::optional<Status> failure;
    for (Index j = 0; j < n; ++j) {
      const bool sloped =
          slopes && std::abs(state.current.gradient[j]) > std::sqrt(2 * significant) * norms[j];
      if ((norms[j] > 0 && !sloped) || state.objective.is_held(j)) continue;
      if (++probed > kMaxProbed) {
        if (sloped) return Decision::stop(Status::Stalled);
        ++idle;
        continue;
      }
      direction_.setUnit(j);
      const Profile profile = prober_.explore_widely(state, direction_, significant);
      if (profile == Profile::Lower) return Decision::jump();
      if (profile == Profile::Flat) failure = Status::Plateau;
      if (profile == Profile::Kink) failure = Status::Stalled;
      if (profile == Profile::Idle) ++idle;
    }
    if (idle == n) failure = Status::Plateau;
    return failure ? Decision::stop(*failure) : Decision::proceed();
  }

  /// Whether the cost falls along a direction that the Jacobian does not see.
  template <class State>
  bool falls_in_null_space(State& state, Cgls<Space>& cgls, double significant) {
    if (!cgls.find_null_direction(state.objective.linearization(), direction_)) return false;
    const Profile close = prober_.explore(state, direction_, significant, 0.5);
    // An unknown may be small by chance.
    const bool widen = close != Profile::Lower && close != Profile::Minimum &&
                       state.current.x.cwiseAbs().minCoeff() < Scalar(1e-3);
    return (widen ? prober_.explore(state, direction_, significant, 0.5, true) : close) ==
           Profile::Lower;
  }

  /// Whether it falls along the gradient, in the norm of the Jacobian's columns.
  template <class State>
  bool falls_downhill(State& state, double significant) {
    const auto norms = state.objective.linearization().column_norms.array();
    direction_ = (norms > 0).select(state.current.gradient.array() / norms / norms, Scalar(0));
    return prober_.explore(state, direction_, significant, 0.5) == Profile::Lower;
  }

  /// Whether it falls in a direction in general position, as it does from a maximum.
  template <class State>
  bool falls_anywhere(State& state, double significant) {
    for (Index j = 0; j < direction_.size(); ++j)
      direction_[j] = static_cast<Scalar>(scattered(j)) * size_of(state, j);

    return prober_.explore(state, direction_, significant, 0.5, true) == Profile::Lower;
  }

 private:
  static constexpr int kMaxProbed = 50;

  template <class State>
  static Scalar size_of(const State& state, Index j) {
    return state.current.x[j] != 0 ? std::abs(state.current.x[j]) : 1;
  }

  /// A product of unknowns that are all zero responds to none of them alone.
  template <class State>
  bool silent_ones_together(State& state, double significant) {
    const Vector& norms = state.objective.linearization().column_norms;
    for (const Scalar flip : {Scalar(1), Scalar(-1)}) {
      Scalar sign = 1;
      for (Index j = 0; j < norms.size(); ++j) {
        direction_[j] =
            norms[j] == 0 && !state.objective.is_held(j)
                ? (sign *= flip) * static_cast<Scalar>(std::abs(scattered(j))) * size_of(state, j)
                : 0;
      }
      if (prober_.explore(state, direction_, significant, 0.5) == Profile::Lower) return true;
    }
    return false;
  }

  Prober<Space> prober_;
  Vector direction_ = blank<Vector>();
};

}  // namespace hookstep::detail
