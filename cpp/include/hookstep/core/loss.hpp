#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <hookstep/core/entries.hpp>
#include <numbers>
#include <utility>

namespace hookstep {

/// ρ(z) for z = (r / scale)². All are z near zero.
enum class LossKind : std::uint8_t {
  Linear,  ///< z.
  SoftL1,  ///< 2(√(1 + z) − 1).
  Huber,   ///< z up to 1, then 2√z − 1.
  Cauchy,  ///< ln(1 + z).
  Arctan,  ///< arctan z.
};

/// Makes the cost ½ Σ scale²·ρ(wᵢrᵢ² / scale²).
struct Loss {
  LossKind kind = LossKind::Linear;
  double scale = 1;
  /// In place of `kind`: given all z, it writes ρ ≥ 0 and ρ′.
  std::function<void(const Eigen::VectorXd& z, Eigen::VectorXd& rho, Eigen::VectorXd& slope)>
      custom{};

  [[nodiscard]] bool is_linear() const { return kind == LossKind::Linear && !custom; }
};

namespace detail {

struct ValueAndSlope {
  double value, slope;
};

/// ρ and ρ′.
inline ValueAndSlope loss_at(LossKind kind, double z) {
  switch (kind) {
    case LossKind::SoftL1:
      return {2 * z / (std::sqrt(1 + z) + 1), 1 / std::sqrt(1 + z)};
    case LossKind::Huber:
      if (z > 1) return {2 * std::sqrt(z) - 1, 1 / std::sqrt(z)};
      break;
    case LossKind::Cauchy:
      return {std::log1p(z), 1 / (1 + z)};
    case LossKind::Arctan:
      return {std::atan(z), 1 / (1 + z * z)};
    case LossKind::Linear:
      break;
  }
  return {z, 1};
}

/// √ρ and its derivative by u = √z, for a z that would overflow.
inline ValueAndSlope far_root_of_loss(LossKind kind, double u) {
  if (kind == LossKind::Arctan) return {std::sqrt(std::numbers::pi / 2), 0};
  const double root = std::sqrt(kind == LossKind::Cauchy ? 2 * std::log(u) : 2 * u);
  return {root, 1 / root / (kind == LossKind::Cauchy ? u : 1)};
}

/// Replaces r by ±scale·√ρ, whose squares sum to the robust cost, so that every method and test
/// applies unchanged. It multiplies `factors`, if given, by the derivative of that map.
template <class Residual>
void apply_loss(const Loss& loss, Residual& residual, Residual* factors) {
  using Scalar = typename Residual::Scalar;
  Eigen::VectorXd rho;
  Eigen::VectorXd slope;
  if (!all_finite(residual)) return;
  if (loss.custom) {
    rho.resize(residual.size());
    slope.resize(residual.size());
    Eigen::VectorXd z;
    set_entries(z, residual.size(), [&](Index i) { return square(residual[i] / loss.scale); });
    loss.custom(z, rho, slope);
  }
  for (Index i = 0; i < residual.size(); ++i) {
    const double z = square(residual[i] / loss.scale);
    if (!loss.custom && z < 1e-100) continue;  // ρ is z there, which could underflow.
    if (!loss.custom && z > 1e300) {
      const auto [root, rise] = far_root_of_loss(loss.kind, std::abs(residual[i] / loss.scale));
      if (factors != nullptr) (*factors)[i] *= static_cast<Scalar>(rise);
      residual[i] = static_cast<Scalar>(std::copysign(loss.scale * root, residual[i]));
      continue;
    }
    const auto [value, rise] =
        loss.custom ? ValueAndSlope{rho[i], slope[i]} : loss_at(loss.kind, z);
    if (factors != nullptr)
      (*factors)[i] *=
          static_cast<Scalar>(value > 0 && z > 0 ? rise * std::sqrt(z / value) : std::sqrt(rise));
    residual[i] = static_cast<Scalar>(std::copysign(loss.scale * std::sqrt(value), residual[i]));
  }
}

}  // namespace detail
}  // namespace hookstep
