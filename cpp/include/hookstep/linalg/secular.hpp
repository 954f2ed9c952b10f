#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <hookstep/core/budget.hpp>
#include <hookstep/linalg/damping.hpp>
#include <hookstep/linalg/subproblem_settings.hpp>

// The global minimizer of gᵀs + ½ sᵀBs under a regularization or within a radius solves
// (B + λ·S)·s = −g with B + λ·S positive semidefinite, where the length ‖s‖_S is tied to λ.

namespace hookstep::detail {

/// B + λ·S. `factorize` is false unless that is positive definite; `metric` is S·v; `size` bounds
/// the eigenvalues of S⁻¹B roughly.
template <class System, class Vector>
concept ShiftedSystem = requires(System& system, Vector& v) {
  { system.factorize(1.0) } -> std::same_as<bool>;
  system.solve(v);
  { system.metric(v) } -> std::convertible_to<Vector>;
  { system.size() } -> std::convertible_to<double>;
};

/// Safeguarded Newton iteration on λ (Moré and Sorensen 1983). In the hard case, where g lacks the
/// leftmost eigenvector, inverse iteration finds that vector and a multiple of it fills the length.
template <class Vector, ShiftedSystem<Vector> System>
class SecularSolver {
 public:
  SecularSolver(System& system, const Vector& gradient, const Restraint& restraint,
                const DirectSettings& settings, Budget& budget)
      : system_(&system),
        gradient_(&gradient),
        budget_(&budget),
        restraint_(restraint),
        settings_(settings),
        tolerance_(settings.tolerance.value_or(std::pow(kEpsilon, 0.6))) {}

  RestrainedSolution solve(Vector& step) {
    step.setZero(gradient_->size());
    const bool fixed = has_fixed_multiplier(restraint_);
    double multiplier = fixed ? restraint_.weight : 0;
    if (!fixed && restraint_.radius == 0) {
      multiplier = settings_.first_multiplier;
      least_ = settings_.least_multiplier;
      most_ = settings_.most_multiplier;
    }
    while (may_factorize()) {
      if (low_ < most_) multiplier = std::clamp(multiplier, least_, most_);
      if (!factorize(multiplier)) {
        found_.indefinite = true;
        low_ = multiplier;
        multiplier =
            std::isinf(high_) ? std::max(4 * multiplier, 1e-8 * system_->size()) : bisect();
        continue;
      }
      system_->solve(step = -*gradient_);
      found_.multiplier = multiplier;
      found_.length = length(step);
      // With power 2 an indefinite model has no minimizer, and the first definite shift stands in.
      if (fixed || settle(step, multiplier)) return found_;
    }
    fit_length(step);
    return found_;
  }

 private:
  using Scalar = typename Vector::Scalar;
  static constexpr double kEpsilon = std::numeric_limits<Scalar>::epsilon();

  bool may_factorize() {
    const bool limited = found_.length > 0 && restraint_.radius == 0;
    const int limit = (limited ? settings_ : DirectSettings{}).max_factorizations;
    return found_.factorizations < limit && (gradient_->size() < 100 || budget_->has_time());
  }

  bool factorize(double multiplier) {
    const auto timed = budget_->phases().factorizing();
    ++found_.factorizations;
    return system_->factorize(multiplier);
  }

  /// Scales a step whose λ is not the right one: into the radius, or to the regularized model's
  /// minimizer along its line. There sᵀBs = −gᵀs − λ·‖s‖².
  void fit_length(Vector& step) {
    if (!(found_.length > 0)) return;
    double factor = std::min(1.0, restraint_.radius / found_.length);
    if (restraint_.radius == 0) {
      const double fall = -gradient_->dot(step) / square(found_.length);
      factor = first_positive([&](double share) {
        return restraint_.weight * std::pow(share * found_.length, restraint_.power - 2) +
               fall * (1 - 1 / share) - found_.multiplier;
      });
    }
    step *= static_cast<Scalar>(factor);
    found_.length *= factor;
  }

  double length(const Vector& v) {
    return std::sqrt(std::max<double>(v.dot(system_->metric(v)), 0));
  }
  [[nodiscard]] double bisect() const { return low_ > 0 ? std::sqrt(low_ * high_) : 1e-3 * high_; }

  /// True if `step` is final; otherwise it moves `multiplier` on.
  bool settle(Vector& step, double& multiplier) {
    const double wanted = target_length(restraint_, multiplier);
    if (std::abs(found_.length - wanted) <= tolerance_ * wanted ||
        (multiplier == least_ && found_.length <= wanted))
      return true;
    const bool too_short = found_.length < wanted;
    (too_short ? high_ : low_) = multiplier;
    if (too_short && found_.indefinite && fill_length(step, multiplier, wanted)) return true;
    if (is_closed() || (!too_short && multiplier >= most_)) {
      if (!too_short) fit_length(step);
      return true;
    }
    Vector image = system_->metric(step);
    const Vector weighted = image;
    system_->solve(image);
    const double next =
        next_multiplier(restraint_, multiplier, {found_.length, weighted.dot(image)});
    const double fallback =
        std::isinf(high_) ? 4 * low_ + 1e-8 * system_->size() : low_ + 0.01 * (high_ - low_);
    multiplier = next > low_ && next < high_ ? next : fallback;
    return false;
  }

  [[nodiscard]] bool is_closed() const {
    return std::isfinite(high_) &&
           high_ - low_ <= std::max(settings_.bracket.value_or(0), 8 * kEpsilon) * high_;
  }

  /// Raises the lower bound by a Rayleigh quotient, and adds the eigenvector if that costs the
  /// model next to nothing.
  bool fill_length(Vector& step, double multiplier, double wanted) {
    if (eigenvector_.size() == 0) eigenvector_ = scattered_vector<Scalar>(step.size(), 0);
    double quotient = 0;
    for (int round = 0; round < settings_.inverse_iterations; ++round) {
      const Vector weighted = system_->metric(eigenvector_);
      system_->solve(eigenvector_ = weighted);
      const double size = length(eigenvector_);
      quotient = weighted.dot(eigenvector_) / square(size);
      eigenvector_ /= static_cast<Scalar>(size);
    }
    if (!std::isfinite(quotient)) return false;
    low_ = std::max(low_, multiplier - quotient);
    const double along = step.dot(system_->metric(eigenvector_));
    const double room = square(wanted) - square(found_.length);
    const double added = room / (along + std::copysign(std::sqrt(square(along) + room), along));
    if (square(added) * quotient >
            tolerance_ * (multiplier * square(wanted) - gradient_->dot(step)) &&
        !is_closed())
      return false;
    step += static_cast<Scalar>(added) * eigenvector_;
    found_.length = wanted;
    found_.hard_case = true;
    return true;
  }

  System* system_;
  const Vector* gradient_;
  Budget* budget_;
  Restraint restraint_;
  DirectSettings settings_;
  double tolerance_;
  RestrainedSolution found_;
  Vector eigenvector_;
  double least_ = 0;  ///< With `most_`, the limits that were asked for.
  double most_ = kInfinity;
  double low_ = 0;  ///< With `high_`, what is known of λ.
  double high_ = kInfinity;
};

template <class Vector, ShiftedSystem<Vector> System>
RestrainedSolution solve_secular(System&& system, const Vector& gradient,
                                 const Restraint& restraint, const DirectSettings& settings,
                                 Budget& budget, Vector& step) {
  return SecularSolver<Vector, std::remove_reference_t<System>>(system, gradient, restraint,
                                                                settings, budget)
      .solve(step);
}

}  // namespace hookstep::detail
