#pragma once

#include <cmath>
#include <hookstep/core/linear_operator.hpp>
#include <hookstep/core/objective.hpp>

namespace hookstep::detail {

/// The operator J·v ≈ (f(x + h·v) − f(x)) / h of a square system, for Newton-Krylov methods. Each
/// product is a call of the function.
template <SpaceLike Space>
class DifferencedProducts {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = Eigen::VectorX<Scalar>;

  static void reset(Index residuals, Index unknowns) {
    require(residuals == unknowns,
            "a matrix-free Jacobian needs as many equations as unknowns: give an operator with "
            "both products, or jac_sparsity");
  }
  static bool refine(const Refinement& /*how*/) { return false; }
  static bool is_costly() { return false; }
  [[nodiscard]] double accuracy() const { return 10 * std::sqrt(epsilon_); }

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const Vector& residual,
                typename Space::Jacobian& jacobian) {
    require(!calls.box.is_bounded(),
            "a matrix-free Jacobian cannot honour bounds: give jac_sparsity or a Jacobian");
    epsilon_ = calls.epsilon;
    x_ = x;
    residual_ = residual;
    // The length of h·v: √ε of x's, and at the origin √ε for each unknown.
    reach_ = std::sqrt(epsilon_) * (x.isZero(0) ? std::sqrt(x.size()) : safe_norm(x));
    checked_ = false;
    const auto product = [this, &calls](const Vector& v, Vector& out) { apply(calls, v, out); };
    jacobian = {
        LinearOperator<Scalar>{.residuals = x.size(), .unknowns = x.size(), .apply = product}};
    return calls.budget.has_time();
  }

 private:
  template <class Calls>
  void apply(Calls& calls, const Vector& v, Vector& out) {
    const double length = safe_norm(v);
    out.setZero(v.size());
    for (int attempt = 0; attempt < 6 && length > 0 && std::isfinite(length); ++attempt) {
      const auto step = static_cast<Scalar>(reach_ / length);
      calls.box.plus(x_, step * v, moved_);
      if (!calls(moved_, out)) return;
      out -= residual_;
      const double change = safe_norm(out);
      out /= step;
      if (!std::isfinite(change)) {
        reach_ = -reach_;
        if (attempt > 0) return;
      } else if (checked_ || change >= 1e4 * epsilon_ * safe_norm(residual_)) {
        break;
      } else {
        reach_ *= 1e3;  // x is too small to set the scale: the first product was lost in rounding.
      }
    }
    checked_ = true;
  }

  typename Space::Vector x_, moved_;
  Vector residual_;
  double epsilon_ = Space::kEpsilon;
  double reach_ = 0;
  bool checked_ = false;
};

}  // namespace hookstep::detail
