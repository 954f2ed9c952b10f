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
    if (fixed_) scale_ = scaling.x_scale.cwiseInverse().template cast<Scalar>();
  }

  /// Marquardt's scaling, with the largest norm that each column has had (Moré 1978).
  void update(const Vector& column_norms) {
    largest_ = largest_.cwiseMax(column_norms);
    set_uniform(false);
  }

  /// Before `update`: the scale is to be that of the new columns alone (Marquardt 1963).
  void forget() { largest_.setZero(); }

  /// Before `update`. A weak column would let one step carry its unknown far away, to where the
  /// model says nothing. So a move of five times max(|x|, 1) counts as no less than the residual.
  void restrain(const Vector& x, double residual_norm) {
    if (!automatic_) return;
    sizes_ = step_allowance(x);
    floor_ = static_cast<Scalar>(residual_norm / 5) * sizes_.cwiseInverse();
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
    const Scalar top = largest_.maxCoeff() > 0 ? largest_.maxCoeff() : Scalar(1);
    if (uniform) {
      scale_.setConstant(top);
    } else if (by_size_) {
      scale_ = largest_.cwiseProduct(sizes_).maxCoeff() * sizes_.cwiseInverse();
    } else {
      // A column that has always been zero gets no step, so any positive entry serves.
      scale_ = (largest_.array() > 0)
                   .select(largest_.cwiseMax(floor_), top * static_cast<Scalar>(Space::kEpsilon));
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
      if (largest_.maxCoeff() * safe_norm(step) <= kUnitSpread * scaled_norm(largest_, step))
        return true;
    }
    set_uniform(false);
    return factorized && factorize();
  }

  /// Switches to the Euclidean norm if that is allowed and, for want of a step to try it on, if
  /// most columns are of like size. True if it did.
  bool prefer_uniform(const Vector& column_norms, double accuracy) {
    const auto seen = (column_norms.array() > accuracy * column_norms.maxCoeff());
    const auto alike = (kUnitSpread * column_norms.array() >= column_norms.maxCoeff());
    if (!automatic_ || seen.count() - alike.count() > seen.count() / 10) return false;
    set_uniform(true);
    return true;
  }

  [[nodiscard]] bool is_uniform() const { return uniform_; }
  [[nodiscard]] const Vector& scale() const { return scale_; }

 private:
  static constexpr double kUnitSpread = 1e4;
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
