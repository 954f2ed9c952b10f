#pragma once

#include <cmath>
#include <hookstep/core/space.hpp>

namespace hookstep::detail {

/// Which unknowns are a thousand times what they were, or than one.
template <class Vector>
auto far_beyond(const Vector& now, const Vector& before) {
  using Scalar = typename Vector::Scalar;
  return now.array().abs() > Scalar(1e3) * before.array().abs().max(Scalar(1));
}

/// Whether a point has gone far from the start, and lowered `earlier_cost` by less than `share`.
template <class Point>
bool has_strayed(const Point& point, const Point& start, double earlier_cost, double share) {
  return point.cost > (1 - share) * earlier_cost && far_beyond(point.x, start.x).any();
}

/// Tells a minimum from a valley that falls all the way to infinity, and is only flat to rounding.
template <SpaceLike Space>
class Runaway {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void reset() { cost_ = kInfinity; }

  /// Marks the current point, which has been linearized, if the cost has fallen by a tenth.
  template <class State>
  void follow(const State& state) {
    if (state.current.cost > 0.9 * cost_) return;
    norms_ = state.objective.linearization().column_norms;
    if (std::isinf(cost_)) first_norms_ = norms_;
    cost_ = state.current.cost;
    x_ = state.current.x;
  }

  /// Either an unknown has gone far, its column has changed, and it has next to no effect there.
  /// Or the Jacobian is `doubtful`, and since the mark an unknown has gone far while a column
  /// changed out of all proportion. No column changes in a linear problem.
  template <class State>
  [[nodiscard]] bool is_shown(const State& state, bool doubtful) const {
    if (std::isinf(cost_)) return false;
    const Vector& x = state.current.x;
    const auto norms = state.objective.linearization().column_norms.array();
    const auto changed = [&](const Vector& before, Scalar factor) {
      return norms > 0 && norms.max(before.array()) > factor * norms.min(before.array());
    };
    const auto faint =
        static_cast<Scalar>((doubtful ? 1e-2 : 1e-4) * state.current.residual.norm());
    if ((far_beyond(x, state.start.x) && changed(first_norms_, 2) &&
         norms * x.array().abs() < faint)
            .any())
      return true;
    return doubtful && far_beyond(x, x_).any() && changed(norms_, 100).any();
  }

 private:
  Vector x_ = blank<Vector>();
  Vector norms_ = blank<Vector>();
  Vector first_norms_ = blank<Vector>();
  double cost_ = kInfinity;
};

}  // namespace hookstep::detail
