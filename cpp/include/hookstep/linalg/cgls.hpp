#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <hookstep/core/objective.hpp>

namespace hookstep::detail {

/// Conjugate gradients on min ‖J·s + r‖ with unit columns, from products alone. It answers
/// questions about J for models that have no factorization of it.
template <SpaceLike Space>
class Cgls {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  void resize(Index unknowns, Index residuals) {
    for (Vector* vector : {&seed_, &descent_, &direction_}) vector->resize(unknowns);
    for (Residual* vector : {&remainder_, &image_}) vector->resize(residuals);
  }

  /// Approximates the Gauss-Newton step, and returns the decrease of ½‖J·s + r‖² that it gives.
  double solve(const Linearization<Space>& linear, const Residual& residual, Vector& step) {
    remainder_ = -residual;
    return iterate(linear, step);
  }

  /// Finds a direction that J maps to zero, within its accuracy. False if it finds none.
  bool find_null_direction(const Linearization<Space>& linear, Vector& direction) {
    const Vector& norms = linear.column_norms;
    seed_.resize(norms.size());
    for (Index j = 0; j < norms.size(); ++j) {
      seed_[j] = norms[j] > 0 ? static_cast<Scalar>(scattered(j)) / norms[j] : 0;
    }
    multiply(linear.jacobian, seed_, remainder_);
    iterate(linear, direction);
    direction = seed_ - direction;
    const double length = scaled_norm(norms, direction);
    return length > 1e-3 && remainder_.norm() <= std::max(100 * tolerance(linear), 1e-8) * length;
  }

 private:
  static double tolerance(const Linearization<Space>& linear) {
    return std::max(linear.accuracy, 100 * Space::kEpsilon);
  }

  double iterate(const Linearization<Space>& linear, Vector& step) {
    const Vector& norms = linear.column_norms;
    const Index limit = std::min<Index>(4 * norms.size() + 10, norms.size() <= 10'000 ? 500 : 100);
    const double negligible = tolerance(linear) * remainder_.norm();
    step.setZero(norms.size());
    direction_.setZero(norms.size());
    double decrease = 0;
    double previous = kInfinity;
    for (Index k = 0; k < limit && linear.budget->has_time(); ++k) {
      multiply_transposed(linear.jacobian, remainder_, descent_);
      descent_ = (norms.array() > 0).select(descent_.cwiseQuotient(norms), Scalar(0));
      const double size = descent_.squaredNorm();
      const double left = remainder_.norm();
      if (left <= negligible || size <= square(Space::kEpsilon * left)) break;
      descent_ = (norms.array() > 0).select(descent_.cwiseQuotient(norms), Scalar(0));
      direction_ = descent_ + static_cast<Scalar>(size / previous) * direction_;
      multiply(linear.jacobian, direction_, image_);
      const double curvature = image_.squaredNorm();
      if (!(curvature > square(tolerance(linear) * scaled_norm(norms, direction_)))) break;
      const auto length = static_cast<Scalar>(size / curvature);
      step += length * direction_;
      remainder_ -= length * image_;
      decrease += 0.5 * length * size;
      previous = size;
    }
    return decrease;
  }

  Vector seed_ = blank<Vector>();
  Vector descent_ = blank<Vector>();
  Vector direction_ = blank<Vector>();
  Residual remainder_ = blank<Residual>();
  Residual image_ = blank<Residual>();
};

/// Chooses the norm for a model that does not factorize J and so cannot see its rank.
template <SpaceLike Space>
class RankGuess {
 public:
  void reset() { tested_ = deficient_ = false; }

  /// Makes `metric` Euclidean if the first Jacobian had a null space and the units allow it.
  template <class Metric>
  void choose(const Linearization<Space>& linear, Index residuals, Metric& metric) {
    if (!tested_) {
      deficient_ =
          residuals < linear.column_norms.size() || cgls_.find_null_direction(linear, work_);
      tested_ = true;
    }
    if (deficient_) metric.prefer_uniform(linear.column_norms, linear.accuracy);
  }

  [[nodiscard]] bool is_deficient() const { return deficient_; }

 private:
  Cgls<Space> cgls_;
  typename Space::Vector work_ = blank<typename Space::Vector>();
  bool tested_ = false;
  bool deficient_ = false;
};

}  // namespace hookstep::detail
