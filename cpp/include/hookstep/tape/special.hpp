#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <hookstep/core/space.hpp>
#include <numbers>

// Special functions of one number. Outside its real domain, each is NaN.
namespace hookstep::detail::tape {

/// A term below this share of a sum does not change it.
inline constexpr double kLastTerm = 1e-17;

/// w(z) = exp(−z²)·erfc(−iz), to 1e-15 of its modulus, by Weideman's rational series (1994).
inline std::complex<double> faddeeva(double x, double y) {
  constexpr int kTerms = 40;
  static const double radius = std::sqrt(kTerms / std::numbers::sqrt2);
  // The cosine series of (L² + t²)·exp(−t²) in θ, where t = L·tan(θ/2); highest order first.
  static const auto coefficients = [] {
    constexpr int kSamples = 2 * kTerms;
    std::array<double, kTerms> series{};
    for (int k = 1 - kSamples; k < kSamples; ++k) {
      const double angle = k * std::numbers::pi / kSamples;
      const double t = radius * std::tan(angle / 2);
      const double value = (radius * radius + t * t) * std::exp(-t * t) / (2 * kSamples);
      for (int n = 1; n <= kTerms; ++n) series.at(kTerms - n) += value * std::cos(n * angle);
    }
    return series;
  }();
  if (y < 0) return 2.0 * std::exp(std::complex((y - x) * (y + x), -2 * x * y)) - faddeeva(-x, -y);
  if (std::isinf(x) || std::isinf(y)) return 0;
  const auto inverse = std::complex(radius + y, x) / (square(radius + y) + x * x);
  const auto z = std::complex(radius - y, x) * inverse;
  double real = 0;
  double imag = 0;
  for (const double coefficient : coefficients) {
    const double next = real * z.real() + (coefficient - imag * z.imag());
    imag = real * z.imag() + imag * z.real();
    real = next;
  }
  const auto w = (2.0 * std::complex(real, imag) * inverse + std::numbers::inv_sqrtpi) * inverse;
  return {y == 0 ? std::exp(-x * x) : w.real(), w.imag()};
}

inline bool is_whole(double order) { return order == std::rint(order); }

/// (x/2)^ν Σ (sign·x²/4)ᵏ / (k! Γ(ν + k + 1)): I for a positive sign, and J for a negative one.
inline double bessel_series(double x, double order, double sign) {
  double term = std::pow(x / 2, order) / std::tgamma(order + 1);
  double sum = term;
  for (double k = 1; k <= -order || std::abs(term) > kLastTerm * std::abs(sum); ++k)
    sum += term *= sign * x * x / (4 * k * (order + k));
  return sum;
}

/// J + iY for x above the order, from Hankel's integral ∫ e⁻ᵘ (u + iu²/2x)^(ν − ½) du. The
/// substitution u = exp(t − e⁻ᵗ) makes the trapezoidal rule converge fast.
inline std::complex<double> hankel(double x, double order) {
  constexpr double kStep = 0.125;
  const double power = std::abs(order) - 0.5;
  std::complex<double> sum;
  for (int k = -36; k <= 38; ++k) {
    const double decay = std::exp(-k * kStep);
    const double u = std::exp(k * kStep - decay);
    sum += std::exp(power * std::log(std::complex(u, u * u / (2 * x))) - u) * u * (1 + decay);
  }
  return sum * std::polar(1.0, x) * std::polar(1.0, -std::numbers::pi * (order + 0.5) / 2) *
         (kStep * std::sqrt(2 * std::numbers::inv_pi / x) / std::tgamma(power + 1));
}

/// Up to here the power series loses few digits, for orders up to about 12.
inline bool suits_series(double x, double order) { return !(x > std::max(4.0, std::abs(order))); }

inline double bessel_j(double x, double order) {
  if (is_whole(order)) return ::jn(static_cast<int>(order), x);
  return suits_series(x, order) ? bessel_series(x, order, -1) : hankel(x, order).real();
}

inline double bessel_y(double x, double order) {
  if (is_whole(order)) return ::yn(static_cast<int>(order), x);
  if (!suits_series(x, order)) return hankel(x, order).imag();
  const double turn = std::numbers::pi * std::remainder(order, 2);
  const double cosine = is_whole(2 * order) ? 0 : std::cos(turn);
  return (bessel_series(x, order, -1) * cosine - bessel_series(x, -order, -1)) / std::sin(turn);
}

/// exp(−|x|)·I(x), by the power series or, for large x, the asymptotic one.
inline double scaled_bessel_i(double x, double order) {
  if (is_whole(order)) order = std::abs(order);
  if (x < 0) return std::pow(-1.0, order) * scaled_bessel_i(-x, order);
  if (!(x > std::max(30.0, order * order / 2))) return std::exp(-x) * bessel_series(x, order, 1);
  double term = 1;
  double sum = 1;
  for (double k = 1; std::abs(term) > kLastTerm; ++k)
    sum += term *= (square(2 * k - 1) - 4 * order * order) / (8 * k * x);
  return sum / std::sqrt(2 * std::numbers::pi * x);
}

/// exp(x)·K(x) = ∫ exp(−2x·sinh²(t/2))·cosh(νt) dt, by the trapezoidal rule.
inline double scaled_bessel_k(double x, double order) {
  if (!(x > 0)) return x == 0 ? kInfinity : kNaN;
  if (std::isinf(x)) return 0;
  const double step = 0.6 / std::sqrt(x + std::abs(order) + 9);  // The peak's width sets it.
  double sum = 0.5;
  for (double k = 1, term = 1; term > kLastTerm * sum; ++k)
    sum += term = std::exp(-2 * x * square(std::sinh(k * step / 2))) * std::cosh(order * k * step);
  return step * sum;
}

/// The w with w·exp(w) = x, on the branch 0 or −1, by Newton's method on w + log(w/x).
inline double lambert_w(double x, double branch) {
  constexpr int kIterations = 6;  // Every first guess is within a third.
  if (branch == 0 ? x == 0 || x == kInfinity : x >= 0) return branch == 0 ? x : kNaN;
  // At the branch point, w + 1 goes as this root.
  const double p = (branch == 0 ? 1 : -1) * std::sqrt(2 * (std::numbers::e * x + 1));
  double w = -1 + p * (1 - p * (1.0 / 3 - p * 11 / 72));
  if (!(std::abs(p) > 1e-4)) return w;
  if (std::abs(p) > 1) w = branch == 0 ? std::log1p(x) : std::log(x / std::log(-x));
  for (int k = 0; k < kIterations; ++k) w -= w * (w + std::log(w / x)) / (1 + w);
  return w;
}

}  // namespace hookstep::detail::tape
