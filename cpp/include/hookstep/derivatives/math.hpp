#pragma once

#include <cmath>
#include <complex>
#include <cstdlib>
#include <hookstep/core/space.hpp>
#include <hookstep/derivatives/dual.hpp>

// `hookstep::exp` and the rest take every scalar type that a generic function is called with. The
// standard ones are these very functions, so both namespaces can be in use at once.

namespace hookstep {
namespace detail {

template <class T>
inline constexpr bool kIsDual = false;
template <class S, int N>
inline constexpr bool kIsDual<Dual<S, N>> = true;

/// Dual numbers, with plain ones among them or not.
template <class... T>
concept WithDual = (kIsDual<T> || ...) && ((kIsDual<T> || std::is_arithmetic_v<T>) && ...);

}  // namespace detail

// With arguments of exactly its types, a call goes to the friend that `Dual` defines.
#define HOOKSTEP_FOR_EVERY_SCALAR(name)                         \
  using std::name;                                              \
  template <class... T>                                         \
    requires detail::WithDual<T...>                             \
  auto name(const T&... x) {                                    \
    return name(static_cast<const decltype((x * ...))&>(x)...); \
  }

HOOKSTEP_FOR_EVERY_SCALAR(abs)
HOOKSTEP_FOR_EVERY_SCALAR(fabs)
HOOKSTEP_FOR_EVERY_SCALAR(floor)
HOOKSTEP_FOR_EVERY_SCALAR(ceil)
HOOKSTEP_FOR_EVERY_SCALAR(round)
HOOKSTEP_FOR_EVERY_SCALAR(trunc)
HOOKSTEP_FOR_EVERY_SCALAR(fmin)
HOOKSTEP_FOR_EVERY_SCALAR(fmax)
HOOKSTEP_FOR_EVERY_SCALAR(fmod)
HOOKSTEP_FOR_EVERY_SCALAR(copysign)
HOOKSTEP_FOR_EVERY_SCALAR(sqrt)
HOOKSTEP_FOR_EVERY_SCALAR(cbrt)
HOOKSTEP_FOR_EVERY_SCALAR(hypot)
HOOKSTEP_FOR_EVERY_SCALAR(exp)
HOOKSTEP_FOR_EVERY_SCALAR(exp2)
HOOKSTEP_FOR_EVERY_SCALAR(expm1)
HOOKSTEP_FOR_EVERY_SCALAR(log)
HOOKSTEP_FOR_EVERY_SCALAR(log2)
HOOKSTEP_FOR_EVERY_SCALAR(log10)
HOOKSTEP_FOR_EVERY_SCALAR(log1p)
HOOKSTEP_FOR_EVERY_SCALAR(sin)
HOOKSTEP_FOR_EVERY_SCALAR(cos)
HOOKSTEP_FOR_EVERY_SCALAR(tan)
HOOKSTEP_FOR_EVERY_SCALAR(asin)
HOOKSTEP_FOR_EVERY_SCALAR(acos)
HOOKSTEP_FOR_EVERY_SCALAR(atan)
HOOKSTEP_FOR_EVERY_SCALAR(atan2)
HOOKSTEP_FOR_EVERY_SCALAR(sinh)
HOOKSTEP_FOR_EVERY_SCALAR(cosh)
HOOKSTEP_FOR_EVERY_SCALAR(tanh)
HOOKSTEP_FOR_EVERY_SCALAR(asinh)
HOOKSTEP_FOR_EVERY_SCALAR(acosh)
HOOKSTEP_FOR_EVERY_SCALAR(atanh)
HOOKSTEP_FOR_EVERY_SCALAR(erf)
HOOKSTEP_FOR_EVERY_SCALAR(erfc)
HOOKSTEP_FOR_EVERY_SCALAR(lgamma)
HOOKSTEP_FOR_EVERY_SCALAR(tgamma)
HOOKSTEP_FOR_EVERY_SCALAR(isfinite)
HOOKSTEP_FOR_EVERY_SCALAR(isnan)
HOOKSTEP_FOR_EVERY_SCALAR(isinf)

#undef HOOKSTEP_FOR_EVERY_SCALAR

using std::pow;
/// A plain base or exponent stays plain, which is quicker.
template <class Base, class Exponent>
  requires detail::WithDual<Base, Exponent>
auto pow(const Base& base, const Exponent& exponent) {
  using S = decltype((base * exponent).value);
  return pow(
      static_cast<std::conditional_t<detail::kIsDual<Base>, const Base&, S>>(base),
      static_cast<std::conditional_t<detail::kIsDual<Exponent>, const Exponent&, S>>(exponent));
}

/// An Eigen vector of these entries, in whichever scalar type they have.
template <class... T>
auto vector_of(const T&... entries) {
  using Scalar = decltype((entries + ...));
  Eigen::Vector<std::remove_cvref_t<Scalar>, sizeof...(T)> all;
  Index k = 0;
  ((all[k++] = entries), ...);
  return all;
}

/// Eigen's kernels for large products take one scalar type, so mixed ones go entry by entry.
template <detail::DenseMatrix A, detail::DenseMatrix B>
  requires(detail::kIsDual<typename A::Scalar> != detail::kIsDual<typename B::Scalar>)
auto operator*(const A& a, const B& b) {
  return a.eval().lazyProduct(b.eval()).eval();
}

}  // namespace hookstep
