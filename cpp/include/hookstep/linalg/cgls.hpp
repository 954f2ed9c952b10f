#pragma once

#include <algorithm>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/krylov.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/pivots.hpp>

namespace hookstep::detail {

/// Preconditioned conjugate gradients on min ‖J·s − remainder‖, with their workspace.
template <DenseMatrix Vector, DenseMatrix Residual>
struct CglsIteration {
  Residual remainder = blank<Residual>();
  Residual image = blank<Residual>();
  Vector descent = blank<Vector>();  ///< Jᵀ·remainder.
  Vector preconditioned = blank<Vector>();
  Vector direction = blank<Vector>();

  /// Iterates while `go_on(k)`, which may read `descent`, and while ‖J·direction‖ is above
  /// `noise(direction)`. Adds s to `step`, and returns the decrease of ½‖remainder‖².
  double run(const auto& jacobian, auto precondition, auto go_on, auto noise, Budget& budget,
             Vector& step) {
    using Scalar = typename Vector::Scalar;
    direction.setZero(step.size());
    double decrease = 0;
    double previous = kInfinity;
    for (Index k = 0; budget.has_time(); ++k) {
      multiply_transposed(jacobian, remainder, descent);
      if (!go_on(k)) break;
      precondition(descent, preconditioned);
      const double size = dot(descent, preconditioned);
      direction *= static_cast<Scalar>(size / previous);
      add_multiple(direction, 1, preconditioned);
      multiply(jacobian, direction, image);
      const double curvature = dot(image, image);
      if (!(curvature > square(noise(direction)))) break;
      const auto length = static_cast<Scalar>(size / curvature);
      add_multiple(step, length, direction);
      add_multiple(remainder, -length, image);
      decrease += 0.5 * length * size;
      previous = size;
    }
    return decrease;
  }
};

/// That iteration with unit columns, from products alone. It answers questions about J for models
/// that have no factorization of it.
template <SpaceLike Space>
class Cgls {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  void resize(Index unknowns, Index residuals) {
    for (Vector* vector : {&seed_, &work_.descent, &work_.preconditioned, &work_.direction})
      vector->resize(unknowns);
    for (Residual* vector : {&work_.remainder, &work_.image}) vector->resize(residuals);
  }

  /// Approximates the Gauss-Newton step, and returns the decrease of ½‖J·s + r‖² that it gives.
  double solve(const Linearization<Space>& linear, const Residual& residual, Vector& step,
               Index most = std::numeric_limits<Index>::max()) {
    set_entries(work_.remainder, residual.size(), [&](Index i) { return -residual[i]; });
    return iterate(linear, step, most);
  }

  /// Finds a direction that J maps to zero, within its accuracy. False if it finds none.
  bool find_null_direction(const Linearization<Space>& linear, Vector& direction) {
    const Vector& norms = linear.column_norms;
    seed_.resize(norms.size());
    for (Index j = 0; j < norms.size(); ++j) {
      seed_[j] = norms[j] > 0 ? static_cast<Scalar>(scattered(j)) / norms[j] : 0;
    }
    multiply(linear.jacobian, seed_, work_.remainder);
    iterate(linear, direction, krylov_limit(norms.size()));
    direction = seed_ - direction;
    const double length = scaled_norm(norms, direction);
    return length > 1e-3 &&
           safe_norm(work_.remainder) <= negligible_pivot(tolerance(linear)) * length;
  }

 private:
  static double tolerance(const Linearization<Space>& linear) {
    return std::max(linear.accuracy, 100 * Space::kEpsilon);
  }

  double iterate(const Linearization<Space>& linear, Vector& step, Index most) {
    const Vector& norms = linear.column_norms;
    const Index limit = std::min(most, krylov_limit(norms.size()));
    const double negligible = tolerance(linear) * safe_norm(work_.remainder);
    const auto precondition = [&](const Vector& v, Vector& out) {
      divide_by_squares(v, norms, out);
    };
    const auto go_on = [&](Index k) {
      const double size = sum_entries(norms.size(), [&](Index j) {
        return norms[j] > 0 ? square(work_.descent[j] / norms[j]) : 0;
      });
      const double left = safe_norm(work_.remainder);
      return k < limit && left > negligible && size > square(Space::kEpsilon * left);
    };
    const auto noise = [&](const Vector& v) { return tolerance(linear) * scaled_norm(norms, v); };
    step.setZero(norms.size());
    return work_.run(linear.jacobian, precondition, go_on, noise, *linear.budget, step);
  }

  Vector seed_ = blank<Vector>();
  CglsIteration<Vector, Residual> work_;
};

/// Chooses the norm for a model that does not factorize J and so cannot see its rank.
template <SpaceLike Space>
class RankGuess {
 public:
  void reset() { tested_ = deficient_ = false; }

  /// Makes `metric` Euclidean if the first Jacobian had a null space and the units allow it.
  void choose(const Linearization<Space>& linear, Index residuals, Metric<Space>& metric) {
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
