#pragma once

#include <hookstep/analysis/rank.hpp>
#include <hookstep/core/jacobian.hpp>
#include <numeric>
#include <vector>

namespace hookstep::detail {

/// Conjugate axes of the error ellipsoid: directions d whose images J·d are orthogonal. The inverse
/// of JᵀJ is the sum of d·dᵀ / ‖J·d‖² over those that have an image.
template <std::floating_point Real>
class ErrorAxes {
 public:
  using Matrix = Eigen::MatrixX<Real>;
  using Vector = Eigen::VectorX<Real>;
  using Jacobian = Eigen::Ref<const Matrix>;

  /// A column for each axis, in the unknowns' own units. Each has length 1 in the units that give
  /// the Jacobian's columns length 1.
  Matrix directions;
  Vector strengths;                  ///< ‖J·d‖; zero where the data say nothing.
  Eigen::ArrayX<bool> undetermined;  ///< The unknowns that have a part in such an axis.
  double level = 0;                  ///< The size of the residual's terms.

  [[nodiscard]] Index rank() const { return (strengths.array() > 0).count(); }

  /// `slopes` are asked only about doubtful axes. `data_norm` is the size of the observations.
  template <class F>
  void find(const Jacobian& jacobian, const Vector& x, double data_norm, double accuracy,
            Slopes<F>& slopes) {
    column_norms(jacobian, norms_);
    level = std::max(data_norm, norms_.cwiseProduct(x).cwiseAbs().maxCoeff());
    if (level == 0) level = 1;
    live_ = norms_.array() > 0;
    norms_ = live_.select(norms_, level / x.array().abs().max(Real(1)));
    double error = kLeastError;
    if (!by_cholesky(jacobian)) {
      by_qr(jacobian, doubtful_pivot(accuracy));
      if (axes_.rank < live_.count()) error = std::max(error, settle(slopes));
    }
    publish(axes_.combinations, axes_.pivots);
    // An error in the Jacobian turns the null space by up to error / gap.
    const double gap = (strengths.array() > 0).select(strengths, 1).minCoeff();
    const double blur = std::min(100 * error / gap, kMostBlur);
    undetermined.setConstant(x.size(), false);
    for (Index k = 0; k < x.size(); ++k) {
      if (strengths[k] == 0)
        undetermined = undetermined || directions.col(k).cwiseProduct(norms_).array().abs() > blur;
    }
  }

  /// For a function with noise of its own, which in a column passes for information and makes the
  /// errors too small. This measures the axes again, over steps that change the residual by
  /// `change` along every one.
  template <class F>
  void measure_again(Index residuals, double change, Slopes<F>& slopes) {
    constexpr int kRounds = 3;  // The first axes are noisy too, and each round finds better ones.
    for (int round = 0; round < kRounds && strengths.minCoeff() >= doubtful_pivot(0); ++round) {
      Matrix images(residuals, strengths.size());
      for (Index k = 0; k < images.cols(); ++k)
        images.col(k) = slopes.along(directions.col(k), change / strengths[k]);
      if (!images.allFinite()) return;
      const auto found = Conjugates<Real>::of(images, 0);
      if (found.rank < images.cols()) return;
      publish(norms_.asDiagonal() * directions * found.combinations, found.pivots);
    }
  }

 private:
  /// Above this strength, JᵀJ still has ten digits of it.
  static constexpr double kWellConditioned = 1e-3;
  static constexpr double kLeastError = 1e-10;  ///< That of central differences.
  static constexpr double kMostBlur = 1e-2;     ///< A larger part in a null direction is real.

  void publish(const Matrix& scaled, const Vector& images) {
    directions.resize(scaled.rows(), scaled.cols());
    strengths.resize(scaled.cols());
    for (Index k = 0; k < scaled.cols(); ++k) {
      const Real length = scaled.col(k).norm();
      directions.col(k) = scaled.col(k).cwiseQuotient(norms_) / length;
      strengths[k] = images[k] / length;
    }
  }

  /// It needs no copy of the Jacobian. False unless that is well conditioned.
  bool by_cholesky(const Jacobian& jacobian) {
    const Index n = jacobian.cols();
    if (!live_.all() || !is_safe_sum(square(norms_.minCoeff())) ||
        !is_safe_sum(norms_.squaredNorm()))
      return false;
    triangle_.resize(n, n);
    for (Index k = 0; k < n; ++k) {
      for (Index i = 0; i <= k; ++i) {
        const Real cosine = jacobian.col(i).dot(jacobian.col(k)) / norms_[i] / norms_[k];
        const Real rest = cosine - triangle_.col(i).head(i).dot(triangle_.col(k).head(i));
        triangle_(i, k) = i < k ? rest / triangle_(i, i) : std::sqrt(rest);
      }
      if (!(triangle_(k, k) >= kWellConditioned)) return false;
    }
    axes_.from_triangle(triangle_, n, [](Index k) { return k; });
    const auto lengths = axes_.combinations.colwise().norm().transpose();
    return (axes_.pivots - kWellConditioned * lengths).minCoeff() >= 0;
  }

  void by_qr(const Jacobian& jacobian, double least_pivot) {
    auto scaled = qr_.load(jacobian.rows(), jacobian.cols());
    for (Index j = 0; j < jacobian.cols(); ++j) scaled.col(j) = jacobian.col(j) / norms_[j];
    qr_.factorize(true);
    axes_.from_triangle(qr_.factors(), qr_.rank(least_pivot),
                        [&](Index k) { return qr_.column(k); });
  }

  /// Has the function decide on the doubtful axes. Returns the Jacobian's error that this shows.
  template <class F>
  double settle(Slopes<F>& slopes) {
    const auto factors = qr_.factors();
    const Index sure = axes_.rank;
    const Index rest = factors.rows() - sure;
    if (rest == 0) return 0;
    std::vector<Index> positions;
    for (Index k = sure; k < factors.cols(); ++k) {
      if (live_[qr_.column(k)]) positions.push_back(k);
    }
    const Index count = std::ssize(positions);
    Matrix doubtful(factors.cols(), count);
    Matrix claimed = Matrix::Zero(rest, count);
    for (Index k = 0; k < count; ++k) {
      const auto axis = axes_.combinations.col(positions[k]);
      const Index height = std::min(positions[k] + 1 - sure, rest);
      doubtful.col(k) = axis / axis.norm();
      claimed.col(k).head(height) = factors.col(positions[k]).segment(sure, height) / axis.norm();
    }
    const auto measured = [&](double step) {
      Matrix images(rest, count);
      for (Index k = 0; k < count; ++k) {
        Vector image = slopes.along(doubtful.col(k).cwiseQuotient(norms_), step * level);
        qr_.apply_transpose({image.data(), image.size()});
        images.col(k) = image.tail(rest);
      }
      return images;
    };
    const auto found = settle_rank(claimed, measured, std::numeric_limits<Real>::epsilon());
    double error = 0;
    for (Index k = 0; k < count; ++k) {
      const auto combination = found.combinations.col(k);
      axes_.combinations.col(positions[k]) = doubtful * combination;
      axes_.pivots[positions[k]] = found.pivots[k];
      if (k >= found.rank) error = std::max(error, (claimed * combination).norm());
    }
    return error;
  }

  Vector norms_;
  Eigen::ArrayX<bool> live_;  ///< The columns that are not zero.
  Matrix triangle_;
  HouseholderQr<Real, Eigen::Dynamic, Eigen::Dynamic> qr_;
  Conjugates<Real> axes_;
};

}  // namespace hookstep::detail
