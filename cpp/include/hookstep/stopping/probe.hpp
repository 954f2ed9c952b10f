#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/state.hpp>
#include <utility>

// Experiments on the function itself, for when derivatives cannot settle a question.

namespace hookstep::detail {

/// What the cost does along a line through the current point.
enum class Profile : std::uint8_t {
  Lower,    ///< It falls; the lowest point found is in `State::trial`.
  Minimum,  ///< It rises smoothly on both sides.
  Kink,     ///< It rises on both sides, but not as a smooth function would.
  Flat,     ///< It never rises on one side, although the residual depends on the direction.
  Idle,     ///< The direction affects no residual that is not zero.
};

template <SpaceLike Space>
class Prober {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  void resize(Index unknowns, Index residuals) {
    origin_.resize(unknowns);
    for (Residual* vector : {&noise_, &ahead_, &behind_, &last_, &change_})
      vector->resize(residuals);
  }

  /// Walks out along ±direction until the cost changes by more than `significant`, or an unknown
  /// has moved by `reach` times its own size.
  template <class State>
  Profile explore(State& state, const Vector& direction, double significant, double reach,
                  bool widened = false) {
    origin_ = state.current.x.cwiseAbs();
    if (widened) origin_ = origin_.cwiseMax(state.extent).cwiseMax(Scalar(1));
    const double unit =
        1 / (direction.array().abs() / (origin_.array() > 0).select(origin_, Scalar(1)).array())
                .maxCoeff();
    if (!std::isfinite(unit)) return Profile::Idle;
    const double slope = state.current.gradient.dot(direction);
    const double first =
        std::max(std::min(significant / std::abs(slope * unit), 1e-4), state.epsilon());
    const double downhill = slope > 0 ? -unit : unit;
    affects_ = false;
    const Profile one = walk(state, direction, downhill, first, significant, reach);
    if (one == Profile::Lower) return one;
    const Profile other = walk(state, direction, -downhill, first, significant, reach);
    if (other == Profile::Lower) return other;
    if (one == Profile::Flat || other == Profile::Flat)
      return affects_ ? Profile::Flat : Profile::Idle;
    return one == Profile::Kink ? one : other;
  }

  /// As `explore`, but before it calls a direction flat it allows that the unknown may be small by
  /// chance, and before it calls it idle, that the effect may lie far away.
  template <class State>
  Profile explore_widely(State& state, const Vector& direction, double significant) {
    const Profile close = explore(state, direction, significant, 3);
    if (close == Profile::Flat) return explore(state, direction, significant, 3, true);
    if (close != Profile::Idle) return close;
    if (explore(state, direction, significant, 3e3, true) == Profile::Lower) return Profile::Lower;
    return affects_ ? Profile::Flat : Profile::Idle;
  }

  /// The jitter of each residual: second differences over the shortest steps that change it. The
  /// quieter of the two sides counts, so a jump at the point itself is not taken for noise.
  template <class State>
  const Residual& measure_noise(State& state) {
    // An unknown may have become tiny because it has a huge effect, which is no noise.
    const auto& linear = state.objective.linearization();
    const auto whole = static_cast<Scalar>(linear.level + std::sqrt(2 * state.start.cost));
    origin_ = (Scalar(1e-3) * state.extent.array())
                  .min(whole / linear.column_norms.array())
                  .max(state.current.x.array().abs());
    noise_.setZero();
    double size = 16 * state.epsilon();
    for (int level = 0; size < 100 * std::sqrt(state.epsilon()); ++level, size *= 128) {
      // Coarse rounding leaves few distinct values, whose differences can vanish by chance.
      const int points = level < 2 ? 4 : 12;
      measure_side(state, size, points, ahead_);
      measure_side(state, -size, points, behind_);
      ahead_ = ahead_.cwiseMin(behind_);
      if (level == 1) noise_ = noise_.cwiseMax(ahead_);
      noise_ = (noise_.array() > 0).select(noise_, ahead_);
      if (level > 0 && (noise_.array() > 0 || state.current.residual.array() == 0).all()) break;
    }
    return noise_;
  }

 private:
  /// Shares of an unknown's size: by tens, then close to zero without touching it, then past it.
  static double farther(double share) {
    if (share < 0.05) return 10 * share;
    if (share < 0.5) return 0.5;
    if (share < 0.99) return 1 - 0.15 * (1 - share);
    return share < 1 ? 3 : 10 * share;
  }

  template <class State>
  Profile walk(State& state, const Vector& direction, double unit, double share, double significant,
               double reach) {
    const auto intended = [&](double where) {
      return state.current.x + static_cast<Scalar>(where * unit) * direction;
    };
    const auto change_at = [&](double where) {
      state.trial.x = intended(where);
      state.evaluate_trial();
      return state.trial.cost - state.current.cost;
    };
    for (; share <= reach; share = farther(share)) {
      double change = change_at(share);
      if (std::isinf(change)) return share < 1e-3 ? Profile::Kink : Profile::Minimum;
      const auto before = state.current.residual.array();
      affects_ = affects_ || (before != 0 && before != state.trial.residual.array()).any();
      if (change > significant) {
        // The stride can pass over a dip that the parabola through this point shows.
        const double fall = -share * unit * state.current.gradient.dot(direction);
        const double vertex = fall / (2 * (change + fall));
        if (fall > 0 && vertex * fall / 2 > significant && change_at(vertex * share) < -significant)
          return Profile::Lower;
        return change_at(4 * share) > 6 * change || share > 1e-3 ? Profile::Minimum : Profile::Kink;
      }
      if (change >= -significant) {
        if (state.objective.box().is_bounded() && state.trial.x != intended(share))
          return Profile::Minimum;
        continue;
      }
      for (; farther(share) <= reach; share = farther(share)) {
        state.kept.swap(state.trial);
        const double previous = std::exchange(change, change_at(farther(share)));
        if (change < previous) continue;
        state.kept.swap(state.trial);
        break;
      }
      return Profile::Lower;
    }
    return Profile::Flat;
  }

  template <class State>
  void measure_side(State& state, double size, int points, Residual& side) {
    side.setZero();
    for (int k = 1; k <= points; ++k) {
      for (Index j = 0; j < origin_.size(); ++j) {
        state.trial.x[j] = static_cast<Scalar>(
            state.current.x[j] + k * state.objective.box().fit(j, state.current.x[j],
                                                               size * scattered(j) * origin_[j],
                                                               1.0 / points));
      }
      state.evaluate_trial();
      if (std::isinf(state.trial.cost)) return;
      const Residual& now = state.trial.residual;
      if (k > 2) side = side.cwiseMax((now - last_ - change_).cwiseAbs());
      if (k > 1) change_ = now - last_;
      last_ = now;
    }
  }

  Vector origin_ = blank<Vector>();
  Residual noise_ = blank<Residual>();
  Residual ahead_ = blank<Residual>();
  Residual behind_ = blank<Residual>();
  Residual last_ = blank<Residual>();
  Residual change_ = blank<Residual>();
  bool affects_ = false;
};

}  // namespace hookstep::detail
