#pragma once

#include <hookstep/core/budget.hpp>
#include <hookstep/core/options.hpp>

// What a source of Jacobians is given, and what it must offer.

namespace hookstep::detail {

/// The user's function behind the budget: what a derivative policy calls.
template <SpaceLike Space, class Function>
struct Calls {
  Function function;
  Budget budget{};
  Box<Space> box{};
  Index length = -1;
  double epsilon = Space::kEpsilon;  ///< The relative precision of the function.
  /// A homotopy subtracts this from the function's values while it is `shifted`.
  typename Space::Residual offset = blank<typename Space::Residual>();
  typename Space::Residual unshifted = blank<typename Space::Residual>();  ///< Of the last call.
  bool shifted = false;

  /// False, with `residual` untouched, when the budget refuses the call.
  bool operator()(const typename Space::Vector& x, typename Space::Residual& residual,
                  Budget::Purpose purpose = Budget::Purpose::Derivative) {
    return through(function, x, residual, purpose);
  }

  /// The same for something that gives the function's values in another way.
  bool through(auto&& equivalent, const typename Space::Vector& x,
               typename Space::Residual& residual, Budget::Purpose purpose) {
    if (!budget.charge(purpose)) return false;
    equivalent(x, residual);
    if (length < 0) length = residual.size();
    require_same_length(residual.size());
    if (!shifted) return true;
    unshifted = residual;
    add_multiple(residual, -1, offset);
    return true;
  }

  void require_same_length(Index returned) const {
    if (returned == length) return;
    throw std::invalid_argument("fun returned " + std::to_string(returned) +
                                " residuals, but its first call returned " +
                                std::to_string(length));
  }
};

/// What has been found out that lets differences do better.
struct Refinement {
  double noise = 0;         ///< The norm of the residual's measured noise.
  bool long_steps = false;  ///< Every digit counts, so straight columns should get long steps.
};

/// A source of Jacobians. `reset` is given m and n. `evaluate` is false when the budget ran out.
/// `accuracy` is the relative error of the last Jacobian. `refine` moves to a more accurate scheme
/// if there is one. `is_costly` says that a Jacobian takes a call for every unknown. An optional
/// `prepare(calls, x, residual)` is called once, at the start of a solve. An optional
/// `call(calls, x, residual)` evaluates the start and each trial, so that its Jacobian can come
/// with it.
template <class D, class Space, class Function>
concept Derivative =
    requires(D derivative, Calls<Space, Function>& calls, const typename Space::Vector& x,
             const typename Space::Residual& residual, typename Space::Jacobian& jacobian) {
      derivative.reset(Index{1}, Index{1});
      { derivative.evaluate(calls, x, residual, jacobian) } -> std::same_as<bool>;
      { derivative.accuracy() } -> std::convertible_to<double>;
      { derivative.is_costly() } -> std::same_as<bool>;
      { derivative.refine(Refinement{}) } -> std::same_as<bool>;
    };

}  // namespace hookstep::detail
