#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/options.hpp>
#include <hookstep/core/point.hpp>
#include <limits>

namespace hookstep::detail {

/// The map from the function's values to the residual that the models see: weights, then the loss,
/// then a power of two that keeps squares from overflow and underflow.
template <SpaceLike Space>
class Weighting {
 public:
  using Scalar = typename Space::Scalar;
  using Residual = typename Space::Residual;

  /// Bounds make it active too, since they change the Jacobian that the models see.
  void reset(const Options& options) {
    loss_ = options.loss;
    scale_ = 1;
    active_ = options.weights.size() > 0 || !loss_.is_linear() || options.bounds.lower.size() > 0 ||
              !options.fixed.empty();
  }

  void set_weights(const Eigen::VectorXd& weights, Index residuals) {
    if (active_) root_weights_.setOnes(residuals);
    if (weights.size() == 0) return;
    require_length("weights", weights.size(), residuals, "residual");
    set_entries(root_weights_, residuals, [&](Index i) { return std::sqrt(weights[i]); });
  }

  /// Whether the models see something other than the plain r and J.
  [[nodiscard]] bool is_active() const { return active_; }
  [[nodiscard]] bool has_loss() const { return !loss_.is_linear(); }
  [[nodiscard]] Scalar scale() const { return scale_; }
  [[nodiscard]] Residual& values(Point<Space>& point) const {
    return active_ ? point.unweighted : point.residual;
  }

  /// Fills in the residual and the cost from the values.
  void apply(Point<Space>& point) const {
    if (active_) point.residual = root_weights_.cwiseProduct(point.unweighted);
    if (has_loss()) apply_loss<Residual>(loss_, point.residual, nullptr);
    if (scale_ != 1) point.residual *= scale_;
    const double cost = 0.5 * squared_norm(point.residual);
    point.cost = std::isfinite(cost) ? cost : kInfinity;
  }

  /// The derivative of each entry of the map.
  const Residual& row_factors(const Residual& values, Residual& out) {
    if (has_loss()) scratch_ = root_weights_.cwiseProduct(values);
    out = root_weights_;
    if (has_loss()) apply_loss(loss_, scratch_, &out);
    if (scale_ != 1) out *= scale_;
    return out;
  }

  /// Chooses the power of two: one, unless the residual at `point` is extreme. True if other
  /// points may now be out of date.
  bool rescale(Point<Space>& point) {
    if (scale_ == 1 && point.cost > square(1 / kExtreme) && point.cost < square(kExtreme))
      return false;
    if (!all_finite(values(point)) || values(point).isZero(0)) return false;
    if (!std::exchange(active_, true)) {
      root_weights_.setOnes(point.residual.size());
      point.unweighted = point.residual;
    }
    scale_ = 1;
    apply(point);
    const double size = max_norm(point.residual);
    if (std::isfinite(size) && size > 0 && (size > kExtreme || size < 1 / kExtreme)) {
      constexpr int kLimit = std::numeric_limits<Scalar>::max_exponent - 4;
      scale_ = std::ldexp(Scalar(1), std::clamp(-std::ilogb(size), -kLimit, kLimit));
      apply(point);
    }
    return true;
  }

  /// Whether the residual has fallen so far that it needs a new scale: by the range that a scale
  /// allows for if it was scaled down, else to where its square is about to underflow.
  [[nodiscard]] bool is_outrun(const Point<Space>& point) const {
    const bool tiny = scale_ < 1 ? point.cost < square(0.5 / kExtreme)
                                 : point.cost < 1 && !is_safe_sum(static_cast<Scalar>(point.cost));
    return tiny && !(scale_ < 1 ? point.unweighted : point.residual).isZero(0);
  }

 private:
  /// About the fifth root of the largest number.
  static constexpr double kExtreme = sizeof(Scalar) < sizeof(double) ? 0x1p25 : 0x1p200;

  Loss loss_;
  Residual root_weights_ = blank<Residual>();
  Residual scratch_ = blank<Residual>();
  Scalar scale_ = 1;
  bool active_ = false;
};

}  // namespace hookstep::detail
