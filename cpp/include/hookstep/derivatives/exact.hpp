#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/objective.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/derivatives/math.hpp>
#include <hookstep/derivatives/returned.hpp>
#include <stdexcept>
#include <string>
#include <utility>

// Sources of Jacobians that are right to rounding.

namespace hookstep::detail {

template <SpaceLike Space>
struct ExactDerivative {
  static void reset(Index /*residuals*/, Index /*unknowns*/) {}
  static bool is_costly() { return false; }
  static bool refine(const Refinement& /*how*/) { return false; }
  [[nodiscard]] static double accuracy() { return Space::kEpsilon; }
};

inline void require_jacobian_shape(Index rows, Index cols, Index residuals, Index unknowns) {
  if (rows == residuals && cols == unknowns) return;
  throw std::invalid_argument("jac returned shape " + shape_text(rows, cols) + "; expected " +
                              shape_text(residuals, unknowns) +
                              ", a row for each residual and a column for each unknown");
}

/// The user's own function, which returns the Jacobian or fills its second argument.
template <SpaceLike Space, class Function>
class SuppliedJacobian : public ExactDerivative<Space> {
 public:
  using Vector = typename Space::Vector;

  explicit SuppliedJacobian(Function function) : function_(std::move(function)) {}

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const typename Space::Residual& residual,
                typename Space::Jacobian& jacobian) {
    if (!calls.budget.has_time()) return false;
    if constexpr (std::invocable<Function&, const Vector&>) {
      if constexpr (DenseMatrix<std::remove_cvref_t<decltype(function_(x))>>)
        check_returned<decltype(function_(x))>();
      auto&& returned = function_(x);
      require_jacobian_shape(returned.rows(), returned.cols(), residual.size(), x.size());
      jacobian = std::forward<decltype(returned)>(returned);
    } else {
      jacobian.setZero(residual.size(), x.size());
      function_(x, jacobian);
      require_jacobian_shape(jacobian.rows(), jacobian.cols(), residual.size(), x.size());
    }
    return true;
  }

 private:
  Function function_;
};

/// How many directions one pass of dual numbers carries.
constexpr int dual_width(int unknowns) {
  return unknowns == Eigen::Dynamic || unknowns > 16 ? 8 : unknowns;
}

/// Calls the function on dual numbers, once for every `dual_width` unknowns.
template <SpaceLike Space>
class DualJacobian : public ExactDerivative<Space> {
 public:
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  /// Dual numbers give the values too. So the start is evaluated with them, and each first trial
  /// for as long as those are accepted. Their Jacobians then need no calls of their own.
  template <class Calls>
  bool call(Calls& calls, const Vector& x, Residual& residual) {
    if (calls.length < 0) {
      expected_ = true;
      points_ = 0;
    }
    at_hand_ = false;
    if (++points_ > 1 || !expected_ || x.size() > kWidth)
      return calls(x, residual, Budget::Purpose::Point);
    const auto by_duals = [&](const Vector& at, Residual& values) {
      sweep(calls, at, 0);
      set_entries(values, residual_.size(), [&](Index i) { return residual_[i].value; });
    };
    return at_hand_ = calls.through(by_duals, x, residual, Budget::Purpose::Point);
  }

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const Residual& residual,
                typename Space::Jacobian& storage) {
    auto& jacobian = dense_storage(storage, residual.size(), x.size());
    expected_ = std::exchange(points_, 0) <= 1;
    const bool known = std::exchange(at_hand_, false) &&
                       all_entries(x.size(), [&](Index j) { return x_[j].value == x[j]; });
    for (Index first = 0; first < x.size(); first += kWidth) {
      if (!known && !calls.budget.charge()) return false;
      if (!known) sweep(calls, x, first);
      calls.require_same_length(residual_.size());
      for (Index k = 0; k < std::min<Index>(kWidth, x.size() - first); ++k) {
        for (Index i = 0; i < residual.size(); ++i)
          jacobian(i, first + k) = residual_[i].partials[k];
      }
    }
    return true;
  }

 private:
  static constexpr int kWidth = dual_width(Space::kUnknowns);
  using Number = Dual<typename Space::Scalar, kWidth>;

  /// Calls the function for the derivatives by the unknowns from `first` on.
  template <class Calls>
  void sweep(Calls& calls, const Vector& x, Index first) {
    set_entries(x_, x.size(), [&](Index j) { return x[j]; });
    for (Index k = 0; k < std::min<Index>(kWidth, x.size() - first); ++k)
      x_[first + k].partials[k] = 1;
    calls.function(x_, residual_);
  }

  Eigen::Matrix<Number, Space::kUnknowns, 1> x_;
  Eigen::Matrix<Number, Space::kResiduals, 1> residual_;
  Index points_ = 0;  ///< Evaluated since the last Jacobian.
  bool expected_ = false;
  bool at_hand_ = false;  ///< Whether `residual_` has all derivatives at `x_`.
};

/// Column j is Im f(x + i·h·eⱼ) / h (Squire and Trapp 1998). Nothing cancels, so h can be tiny.
template <SpaceLike Space>
class ComplexStep : public ExactDerivative<Space> {
 public:
  using Scalar = typename Space::Scalar;

  static bool is_costly() { return true; }

  template <class Calls>
  bool evaluate(Calls& calls, const typename Space::Vector& x,
                const typename Space::Residual& residual, typename Space::Jacobian& storage) {
    auto& jacobian = dense_storage(storage, residual.size(), x.size());
    x_ = x.template cast<Number>();
    for (Index j = 0; j < x.size(); ++j) {
      if (!calls.budget.charge()) return false;
      const auto step = static_cast<Scalar>(
          Space::kEpsilon * std::max<double>(std::abs(x[j]), square(Space::kEpsilon)) / 1024);
      x_[j].imag(step);
      calls.function(x_, residual_);
      calls.require_same_length(residual_.size());
      jacobian.col(j) = residual_.imag() / step;
      x_[j].imag(0);
    }
    return true;
  }

 private:
  using Number = std::complex<Scalar>;
  Eigen::Matrix<Number, Space::kUnknowns, 1> x_;
  Eigen::Matrix<Number, Space::kResiduals, 1> residual_;
};

}  // namespace hookstep::detail
