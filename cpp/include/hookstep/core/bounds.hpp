#pragma once

#include <algorithm>
#include <hookstep/core/entries.hpp>

namespace hookstep {

/// lower ≤ x ≤ upper. Leave both empty for none; an infinite entry is no bound, and equal entries
/// fix an unknown. The function is never called outside the box.
struct Bounds {
  Eigen::VectorXd lower{};
  Eigen::VectorXd upper{};
};

namespace detail {

/// Bounds in the solver's scalar type.
template <SpaceLike Space>
class Box {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void set(const Bounds& bounds) {
    bounded_ = bounds.lower.size() > 0;
    if (!bounded_) return;
    set_entries(lower_, bounds.lower.size(), [&](Index j) { return bounds.lower[j]; });
    set_entries(upper_, bounds.upper.size(), [&](Index j) { return bounds.upper[j]; });
  }

  /// Makes the bounds of unknown j equal at x.
  void fix(Index j, const Vector& x) {
    if (!bounded_) {
      lower_.setConstant(x.size(), -std::numeric_limits<Scalar>::infinity());
      upper_.setConstant(x.size(), std::numeric_limits<Scalar>::infinity());
    }
    bounded_ = true;
    lower_[j] = upper_[j] = x[j];
  }

  [[nodiscard]] bool is_bounded() const { return bounded_; }

  /// How far unknown j can move from `value` in the direction of `sign`.
  [[nodiscard]] double room(Index j, double value, double sign) const {
    if (!bounded_) return kInfinity;
    return sign > 0 ? upper_[j] - value : value - lower_[j];
  }

  /// A move of about this size that stays inside: turned round if there is more room that way, then
  /// cut to `share` of the room.
  [[nodiscard]] double fit(Index j, double value, double move, double share = 1) const {
    if (std::abs(move) <= share * room(j, value, move)) return move;
    if (room(j, value, -move) > room(j, value, move)) move = -move;
    return std::copysign(std::min(std::abs(move), share * room(j, value, move)), move);
  }

  [[nodiscard]] Scalar clamp(Index j, Scalar value) const {
    return bounded_ ? std::clamp(value, lower_[j], upper_[j]) : value;
  }

  void clamp(Vector& x) const {
    for (Index j = 0; bounded_ && j < x.size(); ++j) x[j] = clamp(j, x[j]);
  }

  /// Makes every new point: `step` from `from`, within the box. An unknown that misses a bound only
  /// by the rounding of that sum lands on it.
  void plus(const Vector& from, const auto& step, Vector& to) const {
    set_entries(to, from.size(), [&](Index j) { return from[j] + step[j]; });
    for (Index j = 0; bounded_ && j < to.size(); ++j) {
      const double move = to[j] - from[j];
      if (move != 0 && room(j, to[j], move) <= 2 * Space::kEpsilon * std::abs(move))
        to[j] = move > 0 ? upper_[j] : lower_[j];
    }
  }

  /// Whether `step` would leave the box.
  [[nodiscard]] bool blocks(const Vector& from, const auto& step) const {
    for (Index j = 0; bounded_ && j < from.size(); ++j) {
      if (std::abs(step[j]) > room(j, from[j], step[j])) return true;
    }
    return false;
  }

  /// Whether a move ends on a bound, and so may have been restricted.
  [[nodiscard]] bool touches(const Vector& from, const Vector& to) const {
    return bounded_ && any_entry(to.size(), [&](Index j) {
             return from[j] != to[j] && (to[j] == lower_[j] || to[j] == upper_[j]);
           });
  }

  /// The largest share of `step` that stays inside; it is rounded up, to land on the bound.
  [[nodiscard]] double feasible_share(const Vector& x, const Vector& step) const {
    double share = 1;
    for (Index j = 0; j < x.size(); ++j) {
      const double free = room(j, x[j], step[j]);
      if (free > 0 && std::abs(step[j]) * share > free)
        share = free / std::abs(step[j]) * (1 + 4 * Space::kEpsilon);
    }
    return share;
  }

 private:
  Vector lower_ = blank<Vector>();
  Vector upper_ = blank<Vector>();
  bool bounded_ = false;
};

}  // namespace detail
}  // namespace hookstep
