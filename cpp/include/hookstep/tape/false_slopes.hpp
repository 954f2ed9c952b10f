#pragma once

#include <hookstep/core/bounds.hpp>
#include <hookstep/derivatives/second_order.hpp>
#include <numbers>

// On a guarded singularity, as in `where(p == 0, limit, formula)`, the chain rule gives the slope
// of the limit, which is not the function's. The values beside the point show that.
namespace hookstep::detail::tape {

/// A move of every unknown, each by another share, up for a positive `side`. It turns where two
/// such moves would leave the box.
inline Eigen::VectorXd nudge(const Eigen::VectorXd& x, const Bounds& bounds, double side = 1) {
  // A formula that divides by this move keeps six digits of its slope.
  constexpr double kShare = 1e-5;
  Eigen::VectorXd move(x.size());
  for (Index j = 0; j < x.size(); ++j) {
    const auto fits = [&](double step) {
      const auto at = [j](const auto& bound) { return bound[bound.size() == 1 ? 0 : j]; };
      return std::isfinite(step) &&
             (bounds.lower.size() == 0 || x[j] + 2 * step >= at(bounds.lower)) &&
             (bounds.upper.size() == 0 || x[j] + 2 * step <= at(bounds.upper));
    };
    const double turns = static_cast<double>(j + 1) * std::numbers::phi;
    const double step =
        side * kShare * (1 + turns - std::floor(turns)) / 2 * (x[j] != 0 ? std::abs(x[j]) : 1);
    move[j] = fits(step) ? step : fits(-step) ? -step : 0;
  }
  return move;
}

template <class F>
concept Differentiable = requires(F function, const Eigen::VectorXd& x, Eigen::VectorXd& out,
                                  AnyMatrix<double>& matrix, Budget& budget) {
  function.residual(x, out);
  { function.chain_rule(x, matrix, budget) } -> std::same_as<bool>;
};

class FalseSlopes {
 public:
  using Vector = Eigen::VectorXd;

  /// Replaces the Jacobian by its limit from one side, if some row misses the function on both
  /// sides and the Jacobian beside x does not. A true kink is right on one side, and stays.
  template <Differentiable Function>
  void mend(Function& function, const Vector& x, const Bounds& bounds, AnyMatrix<double>& jacobian,
            Budget& budget) {
    function.residual(x, here_);
    wrong_.setConstant(here_.size(), true);
    for (const double side : {-1, 1}) {
      move_ = nudge(x, bounds, side);
      function.residual(x + move_, change_);
      change_ -= here_;
      wrong_ = wrong_ && !fits(jacobian, kMiss);
      if (!wrong_.any()) return;
    }
    const Eigen::ArrayXd missed = miss_;
    AnyMatrix<double> beside;
    if (!function.chain_rule(x + move_, beside, budget)) return;
    wrong_ = wrong_ && fits(beside, kBetter);
    if (!(wrong_ && miss_ < kBetter * missed).any()) return;
    if (function.chain_rule(x + 2 * move_, jacobian, budget)) extrapolate(jacobian, beside);
  }

 private:
  /// Curvature alone misses a secant by about the nudge's share, and from either end alike.
  static constexpr double kMiss = 1e-3, kBetter = 0.1;
  /// The rounding error of a change, as a share of the largest change and of the row's value.
  static constexpr double kNoise = 1e-9, kRounding = 1e-14;

  /// Which rows of the matrix predict `change_` to this share.
  Eigen::ArrayX<bool> fits(const AnyMatrix<double>& matrix, double share) {
    multiply(matrix, move_, image_);
    miss_ = (change_ - image_).array().abs();
    std::visit([&](const auto& form) { multiply_absolute(form, Vector(move_.cwiseAbs()), image_); },
               matrix);
    const double largest = change_.array().isFinite().select(change_.array().abs(), 0).maxCoeff();
    return miss_ <= share * image_.array() + kNoise * largest + kRounding * here_.array().abs();
  }

  /// J(x) = 2·J(x + move) − J(x + 2·move), to second order.
  static void extrapolate(AnyMatrix<double>& twice, const AnyMatrix<double>& once) {
    std::visit(
        [&]<class Matrix>(Matrix& matrix) {
          if constexpr (!std::same_as<Matrix, LinearOperator<double>>) {
            if (const auto* other = std::get_if<Matrix>(&once)) matrix = 2 * *other - matrix;
          }
        },
        twice);
  }

  Vector here_, move_, change_, image_;
  Eigen::ArrayXd miss_;
  Eigen::ArrayX<bool> wrong_;
};

}  // namespace hookstep::detail::tape
