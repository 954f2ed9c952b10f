#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/state.hpp>
#include <hookstep/stopping/criteria.hpp>

namespace hookstep::detail::verdict {

/// What the cost does along a line through the current point.
enum class Profile : std::uint8_t {
  Falls,
  Rises,  ///< On both sides, or as far as the bounds allow.
  Flat,   ///< It never rises on one side, although the residual depends on the direction.
  Idle,   ///< The direction affects no residual that is not zero.
};

/// Experiments on the function itself, at scratch points around the current one.
template <SpaceLike Space>
class Probe {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void begin_stage() {
    calls_ = 0;
    unchanged_.id = -1;
  }
  void begin_point() { lowest_.cost = kInfinity; }
  [[nodiscard]] std::int64_t calls() const { return calls_; }
  [[nodiscard]] const Point<Space>& last() const { return last_; }
  /// Since `begin_point`.
  [[nodiscard]] const Point<Space>& lowest() const { return lowest_; }

  /// The function at `step` from the current point. It lasts until the next call.
  template <class State>
  const Point<Space>& at(State& state, const Vector& step) {
    ++calls_;
    last_.gradient.setZero(state.current.x.size());
    state.objective.plus(state.current, step, last_);
    state.objective.evaluate(last_);
    if (last_.cost < lowest_.cost) lowest_ = last_;
    if (last_.cost < state.best.cost) state.best = last_;
    return last_;
  }

  /// The same at a multiple of a direction.
  template <class State>
  const Point<Space>& at(State& state, double multiple, const Vector& direction) {
    return at(state, step_ = static_cast<Scalar>(multiple) * direction);
  }

  /// The residual at the current point, such that a probe which changes nothing has the same bits.
  template <class State>
  const typename Space::Residual& unchanged(State& state) {
    if constexpr (decltype(state.objective)::kLooksAhead) {
      if (unchanged_.id != state.current.id) {
        unchanged_ = at(state, step_.setZero(state.current.x.size()));
        unchanged_.id = state.current.id;
      }
      return unchanged_.residual;
    } else {
      return state.current.residual;
    }
  }

  /// A step in general position, of `share` of these sizes, turned round where a bound is near.
  template <class State>
  const Vector& scattered_step(State& state, Entries auto size, double share) {
    const auto& x = state.current.x;
    set_entries(step_, x.size(), [&](Index j) {
      return state.objective.box().fit(j, x[j], share * scattered(j) * size(j));
    });
    return step_;
  }

  /// Walks out along ±direction until the cost changes by more than `significant`, or an unknown
  /// has moved by `reach` times its typical size.
  template <class State>
  Profile line(State& state, const Vector& direction, double significant, double reach) {
    const double unit = 1 / state.in_typical_sizes(direction);
    if (!std::isfinite(unit)) return Profile::Idle;
    const double slope = unit * dot(state.current.gradient, direction);
    const double first = std::clamp(significant / std::abs(slope), state.epsilon(), kFirstShare);
    responds_ = false;
    const auto both_sides = [&](double from, double to) {
      const Line downhill{direction, slope > 0 ? -unit : unit, -std::abs(slope), significant};
      const Line uphill{direction, -downhill.unit, std::abs(slope), significant};
      const Profile one = walk(state, downhill, from, to);
      return std::pair(one, one == Profile::Falls ? one : walk(state, uphill, from, to));
    };
    auto sides = both_sides(first, std::min(reach, kReach));
    if (reach > kReach && sides == std::pair(Profile::Flat, Profile::Flat))
      sides = both_sides(farther(kReach), reach);
    if (sides.second == Profile::Falls || sides == std::pair(Profile::Rises, Profile::Rises))
      return sides.second;
    return responds_ ? Profile::Flat : Profile::Idle;
  }

 private:
  struct Line {
    const Vector& direction;
    double unit;   ///< The multiple of it that is one typical size.
    double slope;  ///< The cost's, for each unit.
    double significant;
  };

  /// By tens, then close to zero without touching it, past it, by tens again, and in great strides.
  static double farther(double share) {
    constexpr double kDecade = 10, kNearlyAll = 0.99, kGapLeft = 0.15;
    if (share < kNullReach) return std::min(kDecade * share, kNullReach);
    if (share < kNearlyAll) return 1 - kGapLeft * (1 - share);
    if (share < kReach) return kReach;
    return share * (share < kFar ? kDecade : square(kDecade));
  }

  template <class State>
  Profile walk(State& state, const Line& line, double share, double reach) {
    const auto change_at = [&](double where) {
      return at(state, where * line.unit, line.direction).cost - state.current.cost;
    };
    const double cost = state.current.cost;
    const auto& before = unchanged(state);
    for (bool first = share <= kFirstShare; share <= reach; share = farther(share)) {
      double change = change_at(share);
      // A first stride that is no small change says that the typical size is far too large.
      for (; first && !(change <= kFaint * cost) && share * kFarReach > 1;
           change = change_at(share))
        share /= kFar;
      first = false;
      const auto responds = [&](Index i) {
        return before[i] != 0 && before[i] != last_.residual[i];
      };
      responds_ = responds_ || (std::isfinite(change) && any_entry(before.size(), responds));
      // Only a gentle rise so far out is that of a minimum. Else a plateau has ended.
      if (share > kReach && !(change <= kGentleRise * cost)) return Profile::Flat;
      if (std::isinf(change)) return Profile::Rises;
      if (change > line.significant) {
        // The stride can pass over a dip that the parabola through this point shows.
        const double fall = -share * line.slope;
        const double vertex = fall / (2 * (change + fall));
        const bool dips = fall > 0 && vertex * fall / 2 > line.significant &&
                          change_at(vertex * share) < -line.significant;
        return dips ? Profile::Falls : Profile::Rises;
      }
      if (change < -line.significant) {
        while ((share = farther(share)) <= reach) {
          if (const double previous = std::exchange(change, change_at(share)); change >= previous)
            break;
        }
        return Profile::Falls;
      }
      if (state.objective.box().blocks(state.current.x, step_)) return Profile::Rises;
    }
    return Profile::Flat;
  }

  Point<Space> last_, lowest_, unchanged_;
  Vector step_ = blank<Vector>();
  std::int64_t calls_ = 0;
  bool responds_ = false;
};

}  // namespace hookstep::detail::verdict
