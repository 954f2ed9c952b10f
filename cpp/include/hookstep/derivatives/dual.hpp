#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <compare>
#include <concepts>
#include <iosfwd>
#include <limits>
#include <numbers>
#include <type_traits>

namespace hookstep {
namespace detail {

template <class T>
concept Plain = std::is_arithmetic_v<T>;

/// The derivative of ln Γ, by reflection, recurrence and its asymptotic series.
inline double digamma(double x) {
  if (x <= 0) return digamma(1 - x) - std::numbers::pi / std::tan(std::numbers::pi * x);
  double sum = 0;
  while (x < 16) sum -= 1 / x++;
  const double t = 1 / (x * x);
  return sum + std::log(x) - 0.5 / x -
         t * (1.0 / 12 - t * (1.0 / 120 - t * (1.0 / 252 - t * (1.0 / 240 - t / 132))));
}

}  // namespace detail

/// A value with its derivatives in N directions, for forward differentiation. Call its functions
/// as `hookstep::exp(x)`, not `std::exp(x)`. Plain numbers mix with it freely.
template <std::floating_point S, int N>
struct Dual {
  S value = 0;
  std::array<S, N> partials{};

  Dual() = default;
  template <class T>
    requires std::is_arithmetic_v<T>
  Dual(T constant) : value(static_cast<S>(constant)) {}

  // These exist only to say what to write. None converts implicitly to a double by value, which
  // would make `condition ? x : 0.0` ambiguous.
  template <std::same_as<long double> Real>
  operator Real() const {
    static_assert(sizeof(Real) == 0,
                  "In a generic lambda, write hookstep::exp(x), not std::exp(x)");
    return value;
  }
  template <std::same_as<const S> Real>
  operator Real&() const {
    static_assert(sizeof(Real) == 0,
                  "A generic lambda is called with dual numbers too: return hookstep::vector_of(a, "
                  "b), not Eigen::Vector2d(a, b), and use auto in place of double");
    return value;
  }
  template <std::same_as<S> Real>
  explicit operator Real() const {
    return this->operator const Real&();
  }

  template <class Char, class Traits>
  friend std::basic_ostream<Char, Traits>& operator<<(std::basic_ostream<Char, Traits>& out,
                                                      const Dual& a) {
    return out << a.value;
  }

  friend Dual operator+(const Dual& a) { return a; }
  friend Dual operator-(const Dual& a) { return linear(-a.value, -1, a); }
  friend Dual operator+(const Dual& a, const Dual& b) {
    return linear(a.value + b.value, 1, a, 1, b);
  }
  friend Dual operator+(const Dual& a, detail::Plain auto b) {
    return linear(a.value + S(b), 1, a);
  }
  friend Dual operator+(detail::Plain auto a, const Dual& b) { return b + a; }
  friend Dual operator-(const Dual& a, const Dual& b) {
    return linear(a.value - b.value, 1, a, -1, b);
  }
  friend Dual operator-(const Dual& a, detail::Plain auto b) {
    return linear(a.value - S(b), 1, a);
  }
  friend Dual operator-(detail::Plain auto a, const Dual& b) {
    return linear(S(a) - b.value, -1, b);
  }
  friend Dual operator*(const Dual& a, const Dual& b) {
    return linear(a.value * b.value, b.value, a, a.value, b);
  }
  friend Dual operator*(const Dual& a, detail::Plain auto b) {
    return linear(a.value * S(b), S(b), a);
  }
  friend Dual operator*(detail::Plain auto a, const Dual& b) { return b * a; }
  friend Dual operator/(const Dual& a, const Dual& b) {
    const S quotient = a.value / b.value;
    const S inverse = 1 / b.value;
    return linear(quotient, inverse, a, -quotient * inverse, b);
  }
  friend Dual operator/(const Dual& a, detail::Plain auto b) {
    return linear(a.value / S(b), 1 / S(b), a);
  }
  friend Dual operator/(detail::Plain auto a, const Dual& b) {
    const S quotient = S(a) / b.value;
    return linear(quotient, -quotient / b.value, b);
  }
  Dual& operator+=(const Dual& other) { return *this = *this + other; }
  Dual& operator-=(const Dual& other) { return *this = *this - other; }
  Dual& operator*=(const Dual& other) { return *this = *this * other; }
  Dual& operator/=(const Dual& other) { return *this = *this / other; }

  friend bool operator==(const Dual& a, const Dual& b) { return a.value == b.value; }
  friend std::partial_ordering operator<=>(const Dual& a, const Dual& b) {
    return a.value <=> b.value;
  }
  friend bool operator==(const Dual& a, detail::Plain auto b) { return a.value == S(b); }
  friend std::partial_ordering operator<=>(const Dual& a, detail::Plain auto b) {
    return a.value <=> S(b);
  }
  friend bool isfinite(const Dual& a) { return std::isfinite(a.value); }
  friend bool isnan(const Dual& a) { return std::isnan(a.value); }
  friend bool isinf(const Dual& a) { return std::isinf(a.value); }

  friend Dual abs(const Dual& a) { return a.value < 0 ? -a : a; }
  friend Dual fabs(const Dual& a) { return abs(a); }
  friend Dual floor(const Dual& a) { return std::floor(a.value); }
  friend Dual ceil(const Dual& a) { return std::ceil(a.value); }
  friend Dual round(const Dual& a) { return std::round(a.value); }
  friend Dual trunc(const Dual& a) { return std::trunc(a.value); }
  friend Dual copysign(const Dual& a, const Dual& b) {
    return std::signbit(a.value) == std::signbit(b.value) ? a : -a;
  }
  friend Dual fmod(const Dual& a, const Dual& b) {
    const S rest = std::fmod(a.value, b.value);
    return linear(rest, 1, a, std::round((rest - a.value) / b.value), b);
  }
  friend Dual lgamma(const Dual& a) {
    return chain(std::lgamma(a.value), S(detail::digamma(a.value)), a);
  }
  friend Dual tgamma(const Dual& a) {
    const S gamma = std::tgamma(a.value);
    return chain(gamma, gamma * S(detail::digamma(a.value)), a);
  }
  friend Dual fmin(const Dual& a, const Dual& b) { return b < a || isnan(a) ? b : a; }
  friend Dual fmax(const Dual& a, const Dual& b) { return b > a || isnan(a) ? b : a; }
  friend Dual sqrt(const Dual& a) {
    const S root = std::sqrt(a.value);
    return chain(root, 1 / (2 * root), a);
  }
  friend Dual cbrt(const Dual& a) {
    const S root = std::cbrt(a.value);
    return chain(root, 1 / (3 * root * root), a);
  }
  friend Dual exp(const Dual& a) {
    const S power = std::exp(a.value);
    return linear(power, power, a);
  }
  friend Dual exp2(const Dual& a) { return pow(S(2), a); }
  friend Dual expm1(const Dual& a) { return linear(std::expm1(a.value), std::exp(a.value), a); }
  friend Dual log(const Dual& a) { return linear(std::log(a.value), 1 / a.value, a); }
  friend Dual log2(const Dual& a) {
    return linear(std::log2(a.value), std::numbers::log2e_v<S> / a.value, a);
  }
  friend Dual log10(const Dual& a) {
    return linear(std::log10(a.value), std::numbers::log10e_v<S> / a.value, a);
  }
  friend Dual log1p(const Dual& a) { return linear(std::log1p(a.value), 1 / (1 + a.value), a); }
  friend Dual sin(const Dual& a) { return linear(std::sin(a.value), std::cos(a.value), a); }
  friend Dual cos(const Dual& a) { return linear(std::cos(a.value), -std::sin(a.value), a); }
  friend Dual tan(const Dual& a) {
    const S tangent = std::tan(a.value);
    return linear(tangent, 1 + tangent * tangent, a);
  }
  friend Dual asin(const Dual& a) {
    return chain(std::asin(a.value), 1 / std::sqrt(1 - a.value * a.value), a);
  }
  friend Dual acos(const Dual& a) {
    return chain(std::acos(a.value), -1 / std::sqrt(1 - a.value * a.value), a);
  }
  friend Dual atan(const Dual& a) {
    return linear(std::atan(a.value), 1 / (1 + a.value * a.value), a);
  }
  friend Dual sinh(const Dual& a) { return linear(std::sinh(a.value), std::cosh(a.value), a); }
  friend Dual cosh(const Dual& a) { return linear(std::cosh(a.value), std::sinh(a.value), a); }
  friend Dual tanh(const Dual& a) {
    const S secant = 1 / std::cosh(a.value);
    return linear(std::tanh(a.value), secant * secant, a);
  }
  friend Dual asinh(const Dual& a) {
    return linear(std::asinh(a.value), 1 / std::hypot(a.value, S(1)), a);
  }
  friend Dual acosh(const Dual& a) {
    return chain(std::acosh(a.value), 1 / std::sqrt(a.value * a.value - 1), a);
  }
  friend Dual atanh(const Dual& a) {
    return linear(std::atanh(a.value), 1 / (1 - a.value * a.value), a);
  }
  friend Dual erf(const Dual& a) { return linear(std::erf(a.value), bell(a.value), a); }
  friend Dual erfc(const Dual& a) { return linear(std::erfc(a.value), -bell(a.value), a); }
  friend Dual atan2(const Dual& y, const Dual& x) {
    const S radius2 = x.value * x.value + y.value * y.value;
    return linear(std::atan2(y.value, x.value), x.value / radius2, y, -y.value / radius2, x);
  }
  /// At the origin the derivative is that along the first argument.
  friend Dual hypot(const Dual& a, const Dual& b) {
    const S length = std::hypot(a.value, b.value);
    return length == 0 ? abs(a) : linear(length, a.value / length, a, b.value / length, b);
  }
  friend Dual hypot(const Dual& a, const Dual& b, const Dual& c) { return hypot(hypot(a, b), c); }
  friend Dual pow(const Dual& a, S p) {
    if (p == 2) return a * a;
    const S power = std::pow(a.value, p);
    return chain(power, base_slope(a.value, p, power), a);
  }
  friend Dual pow(S a, const Dual& p) {
    const S power = std::pow(a, p.value);
    return chain(power, power == 0 ? 0 : power * std::log(a), p);
  }
  friend Dual pow(const Dual& a, const Dual& p) {
    const Dual by_exponent = pow(a.value, p);
    return by_exponent + chain(0, base_slope(a.value, p.value, by_exponent.value), a);
  }

 private:
  static Dual linear(S result, S slope, const Dual& a) {
    Dual out(result);
    for (int i = 0; i < N; ++i) out.partials[i] = slope * a.partials[i];
    return out;
  }
  static Dual linear(S result, S slope_a, const Dual& a, S slope_b, const Dual& b) {
    Dual out(result);
    for (int i = 0; i < N; ++i) out.partials[i] = slope_a * a.partials[i] + slope_b * b.partials[i];
    return out;
  }
  /// As `linear`, where the slope can be infinite: a constant stays constant.
  static Dual chain(S result, S slope, const Dual& a) {
    if (std::isfinite(slope)) return linear(result, slope, a);
    Dual out(result);
    for (int i = 0; i < N; ++i) out.partials[i] = a.partials[i] == 0 ? 0 : slope * a.partials[i];
    return out;
  }
  static S base_slope(S base, S p, S power) {
    if (p == 0) return 0;
    return std::isnormal(power) && base != 0 ? p * power / base : p * std::pow(base, p - 1);
  }
  static S bell(S x) { return 2 * std::numbers::inv_sqrtpi_v<S> * std::exp(-x * x); }
};

}  // namespace hookstep

// NOLINTBEGIN(readability-identifier-naming): Eigen fixes these names.
template <class S, int N>
struct std::numeric_limits<hookstep::Dual<S, N>> : std::numeric_limits<S> {};

template <class S, int N>
struct Eigen::NumTraits<hookstep::Dual<S, N>> : Eigen::NumTraits<S> {
  using Real = hookstep::Dual<S, N>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = S;
  static constexpr int RequireInitialization = 1;
  static constexpr int ReadCost = N + 1;
  static constexpr int AddCost = N + 1;
  static constexpr int MulCost = 3 * N + 1;
};

template <class S, int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<hookstep::Dual<S, N>, S, Operation> {
  using ReturnType = hookstep::Dual<S, N>;
};

template <class S, int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<S, hookstep::Dual<S, N>, Operation> {
  using ReturnType = hookstep::Dual<S, N>;
};
// NOLINTEND(readability-identifier-naming)
