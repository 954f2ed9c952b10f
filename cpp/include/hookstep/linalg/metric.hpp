#pragma once

#include <hookstep/core/options.hpp>
#include <hookstep/core/space.hpp>
#include <utility>

namespace hookstep::detail {

/// The diagonal D of the norm ‖D·s‖ in which steps are measured and made shortest.
template <SpaceLike Space>
class Metric {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void reset(const Scaling& scaling, Index unknowns) {
    fixed_ = scaling.x_scale.size() > 0;
    automatic_ = !fixed_ && !scaling.from_jacobian;
    by_size_ = false;
    sizes_.setOnes(unknowns);
    largest_.setZero(unknowns);
    floor_.setZero(unknowns);
    scale_.setOnes(unknowns);
    if (fixed_) set_entries(scale_, unknowns, [&](Index j) { return 1 / scaling.x_scale[j]; });
  }

  /// Marquardt's scaling, with the largest norm that each column has had (Moré 1978).
  void update(const Vector& column_norms) {
    for (Index j = 0; j < size(); ++j) largest_[j] = std::max(largest_[j], column_norms[j]);
    set_uniform(false);
  }

  /// Before `update`: the scale is to be that of the new columns alone (Marquardt 1963).
  void forget() { largest_.setZero(); }

  /// In place of `update`. Far from a root, columns differ by orders that say nothing of units, and
  /// the unknowns with weak ones would move farthest. So only the new columns count, and moves by
  /// the unknowns' own `sizes` count nearly alike. A size of zero is not known yet.
  void balance(const Vector& column_norms, const Vector& sizes) {
    forget();
    update(column_norms);
    const double effect = max_entry(size(), [&](Index j) { return column_norms[j] * sizes[j]; });
    set_entries(scale_, size(), [&](Index j) {
      const double wanted = sizes[j] > 0 ? kLeastEffect * effect / sizes[j] : 0;
      return std::clamp<double>(wanted, scale_[j], kMostRaise * scale_[j]);
    });
  }

  /// Before `update`. A weak column would let one step carry its unknown far away, to where the
  /// model says nothing. So a move of five times max(|x|, 1) counts as no less than the residual.
  void restrain(const Vector& x, double residual_norm) {
    if (!automatic_) return;
    for (Index j = 0; j < size(); ++j) {
      sizes_[j] = step_allowance(x[j]);
      floor_[j] = static_cast<Scalar>(residual_norm / 5) * (1 / sizes_[j]);
    }
  }

  /// Until the next `reset`, measures a move against max(|x|, 1) in place of Marquardt's scaling,
  /// under which the unknowns with weak columns move farthest. True if that is a change.
  bool go_by_size() {
    if (!automatic_ || std::exchange(by_size_, true)) return false;
    set_uniform(false);
    return true;
  }

  /// Whether the caller left the choice of norm open.
  [[nodiscard]] bool is_automatic() const { return automatic_; }

  /// Switches between Marquardt's scaling and a multiple of the Euclidean norm.
  void set_uniform(bool uniform) {
    if (fixed_) return;
    uniform_ = uniform;
    const auto most = static_cast<Scalar>(max_norm(largest_));
    const Scalar top = most > 0 ? most : 1;
    if (uniform) {
      scale_.setConstant(top);
    } else if (by_size_) {
      const double effect = max_entry(size(), [&](Index j) { return largest_[j] * sizes_[j]; });
      set_entries(scale_, size(), [&](Index j) { return effect * (1 / sizes_[j]); });
    } else {
      // A column that has always been zero gets no step, so any positive entry serves.
      set_entries(scale_, size(), [&](Index j) {
        return largest_[j] > 0 ? std::max(largest_[j], floor_[j]) : top * Space::kEpsilon;
      });
    }
  }

  /// Has `factorize()` succeed in the Euclidean norm, if that is allowed and is a fair measure of
  /// `newton_step()`. It is not when the unknowns that must move are in much smaller units than
  /// others; then it factorizes again.
  bool choose(auto factorize, auto newton_step) {
    if (!automatic_) return factorize();
    set_uniform(true);
    const bool factorized = factorize();
    if (factorized) {
      const Vector& step = newton_step();
      if (max_norm(largest_) * safe_norm(step) <= kUnitSpread * scaled_norm(largest_, step))
        return true;
    }
    set_uniform(false);
    return factorized && factorize();
  }

  /// Switches to the Euclidean norm if that is allowed and, for want of a step to try it on, if
  /// most columns are of like size. True if it did.
  bool prefer_uniform(const Vector& column_norms, double accuracy) {
    const double top = max_norm(column_norms);
    const Index seen =
        count_entries(size(), [&](Index j) { return column_norms[j] > accuracy * top; });
    const Index alike =
        count_entries(size(), [&](Index j) { return kUnitSpread * column_norms[j] >= top; });
    if (!automatic_ || seen - alike > seen / 10) return false;
    set_uniform(true);
    return true;
  }

  [[nodiscard]] bool is_uniform() const { return uniform_; }
  [[nodiscard]] const Vector& scale() const { return scale_; }

 private:
  [[nodiscard]] Index size() const { return scale_.size(); }

  static constexpr double kUnitSpread = 1e4;
  static constexpr double kLeastEffect = 0.5;  ///< As a share of the strongest unknown's.
  static constexpr double kMostRaise = 1e3;    ///< An unknown that is tiny by chance must move too.
  Vector largest_ = blank<Vector>();
  Vector floor_ = blank<Vector>();
  Vector scale_ = blank<Vector>();
  Vector sizes_ = blank<Vector>();
  bool by_size_ = false;
  bool fixed_ = false;
  bool uniform_ = false;
  bool automatic_ = true;
};

}  // namespace hookstep::detail
