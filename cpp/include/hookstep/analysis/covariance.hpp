#pragma once

#include <hookstep/analysis/error_axes.hpp>
#include <hookstep/core/reason.hpp>

namespace hookstep {

/// The errors of a fit. An unknown that the data do not determine has an infinite error, and NaN
/// for its covariances. Without a Jacobian, all are NaN.
struct Covariance {
  Eigen::MatrixXd matrix;
  Eigen::VectorXd standard_errors;
  Eigen::ArrayX<bool> undetermined;
  Index rank = 0;  ///< How many combinations of the unknowns the data determine.
  Index dof = 0;   ///< The residuals that count, less `rank`.
  /// The scatter of the weighted residuals, by which the errors are scaled. It is 1 with
  /// `absolute_sigma`, and infinite if nothing is left to estimate it from.
  double scale = detail::kNaN;
  /// The cost's curvature over that of a plain sum of squares: 1, or under a loss the mean of ψ′.
  double curvature = 1;
};

struct CovarianceOptions {
  bool absolute_sigma = false;  ///< The weights are 1/σ² in earnest, and not only in proportion.
};

namespace detail {

/// Whether a solve ended in noise that leaves plain differences no digits to spare.
inline bool ended_in_noise(const Reason& reason) {
  constexpr double kHarmlessShare = 1e-6;  // Of the cost.
  return reason.rule == rules::kNoise && reason.threshold > kHarmlessShare;
}

/// What the errors need to know of a fit, besides its point, residual and Jacobian.
struct FitFacts {
  Index points = 0;       ///< The residuals that count. The others, and their rows, are zero.
  double data_norm = 0;   ///< Of the observations, in the residual's units, if it is known.
  double accuracy = 0;    ///< Of the Jacobian.
  bool noisy = false;     ///< The Jacobian is from differences of a function with noise.
  bool absolute = false;  ///< See `CovarianceOptions`.
};

/// Finds the errors of one fit after another. Residual, Jacobian and function include the weights,
/// and not the loss.
template <std::floating_point Real>
class ErrorEstimator {
 public:
  using Vector = Eigen::VectorX<Real>;

  /// The result lasts until the next call.
  template <VectorFunction F>
  const Covariance& estimate(const Vector& x, const Eigen::Ref<const Vector>& residual,
                             const typename ErrorAxes<Real>::Jacobian& jacobian, F function,
                             const Options& options, const FitFacts& facts) {
    // With sigma known, an outlier carries as much information as the loss leaves it weight.
    const bool discounts = facts.absolute && !options.loss.is_linear();
    const Vector factors = discounts ? loss_slopes(options.loss, residual).cwiseSqrt() : Vector();
    auto discounted = [&](const Vector& at, Vector& out) {
      function(at, out);
      require_length("the residual", out.size(), residual.size(), "of the solution's");
      if (discounts) out.array() *= factors.array();
    };
    Slopes slopes(discounted, x, options.bounds);
    if (discounts) {
      axes_.find(factors.asDiagonal() * jacobian, x, facts.data_norm, facts.accuracy, slopes);
    } else {
      axes_.find(jacobian, x, facts.data_norm, facts.accuracy, slopes);
    }
    found_.rank = axes_.rank();
    found_.dof = std::max<Index>(facts.points - found_.rank, 0);
    if (facts.noisy && found_.dof > 0) {
      const double deviation = safe_norm(residual) / std::sqrt(static_cast<double>(found_.dof));
      axes_.measure_again(residual.size(), kIntervalWidth * deviation, slopes);
    }
    found_.scale = found_.curvature = 1;
    if (!facts.absolute) measure_scatter(residual, options.loss, facts.points);
    assemble();
    return found_;
  }

  [[nodiscard]] const ErrorAxes<Real>& axes() const { return axes_; }

 private:
  /// In deviations: the 95% interval, over which the errors assume a linear model anyway.
  static constexpr double kIntervalWidth = 2;
  /// Below this mean slope of the influence, the loss has discounted every point.
  static constexpr double kLeastInfluence = 1e-8;

  /// ρ′ for each residual.
  static Vector loss_slopes(const Loss& loss, const Vector& residual) {
    const Vector z = (residual / loss.scale).cwiseAbs2();
    if (!loss.custom) return z.unaryExpr([&](Real each) { return loss_at(loss.kind, each).slope; });
    Vector rho(z.size());
    Vector slopes(z.size());
    loss.custom(z, rho, slopes);
    return slopes;
  }

  /// With a loss it is Huber's for an M-estimator: the root of K²·Σψ²/(m − n) / mean(ψ′)², with
  /// ψ = ρ′·r and K = 1 + (n/m)·var(ψ′)/mean(ψ′)².
  void measure_scatter(const Eigen::Ref<const Vector>& residual, const Loss& loss, Index points) {
    const double root_dof = std::sqrt(static_cast<double>(found_.dof));
    found_.scale = found_.dof > 0 ? safe_norm(residual) / root_dof : kInfinity;
    if (found_.dof == 0 || loss.is_linear()) return;
    const auto influence = [&](const Vector& r) -> Vector {
      return r.cwiseProduct(loss_slopes(loss, r));
    };
    const Vector step = 1e-6 * residual.cwiseAbs().cwiseMax(loss.scale);
    const Vector rise =
        (influence(residual + step) - influence(residual - step)).cwiseQuotient(2 * step);
    const double at_zero = loss_slopes(loss, Vector::Zero(1))[0];
    const auto unused = static_cast<double>(residual.size() - points);
    const auto count = static_cast<double>(points);
    const double mean = (rise.sum() - unused * at_zero) / count;
    const double mean_square = (rise.squaredNorm() - unused * square(at_zero)) / count;
    const double correction =
        1 + static_cast<double>(found_.rank) / count * (mean_square / square(mean) - 1);
    const double scale = safe_norm(influence(residual)) / root_dof * correction / mean;
    found_.scale = mean > kLeastInfluence ? scale : kInfinity;
    found_.curvature = mean;
  }

  void assemble() {
    const Index n = axes_.strengths.size();
    auto& [matrix, errors, undetermined, rank, dof, scale, curvature] = found_;
    matrix.setConstant(n, n, scale);
    errors.setConstant(n, scale);
    undetermined = axes_.undetermined;
    if (std::isfinite(scale) && rank > 0) {
      factor_.resize(n, n);
      for (Index k = 0; k < n; ++k) {
        const Real strength = axes_.strengths[k];
        factor_.row(k) = (strength > 0 ? scale / strength : 0) * axes_.directions.col(k);
      }
      for (Index j = 0; j < n; ++j) {
        errors[j] = safe_norm(factor_.col(j));
        for (Index i = 0; i <= j; ++i)
          matrix(i, j) = matrix(j, i) = factor_.col(i).dot(factor_.col(j));
      }
    }
    for (Index j = 0; j < n; ++j) {
      if (!undetermined[j]) continue;
      matrix.row(j).setConstant(kNaN);
      matrix.col(j).setConstant(kNaN);
      matrix(j, j) = errors[j] = kInfinity;
    }
  }

  ErrorAxes<Real> axes_;
  Eigen::MatrixX<Real> factor_;
  Covariance found_;
};

}  // namespace detail
}  // namespace hookstep
