#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <hookstep/core/space.hpp>
#include <numbers>

// Elementary functions of whole arrays, in vector instructions. Each leaves the arguments that its
// formula does not cover to the standard library.
namespace hookstep::detail::tape {

/// Shorter arrays gain nothing from vector instructions.
inline constexpr Index kShortArray = 4;

/// Sets out[i] = exact(i) wherever is_ordinary(i) fails, which is rare.
void patch(double* out, Index size, auto is_ordinary, auto exact) {
  std::uint64_t unusual = 0;
  for (Index i = 0; i < size; ++i) unusual |= is_ordinary(i) ? 0U : 1U;
  for (Index i = 0; unusual != 0 && i < size; ++i) {
    if (!is_ordinary(i)) out[i] = exact(i);
  }
}

/// Beyond this, the exponential leaves the normal numbers, and Eigen's is not right.
inline constexpr double kLargestExponent = 708;

inline void exponentials(const double* a, double* out, Index size) {
  Eigen::ArrayXd::Map(out, size) = Eigen::ArrayXd::Map(a, size).exp();
  patch(
      out, size, [=](Index i) { return std::abs(a[i]) < kLargestExponent; },
      [=](Index i) { return a[i] < -746 ? 0 : std::exp(a[i]); });  // Underflow is slow.
}

inline void logarithms(const double* a, double* out, Index size) {
  Eigen::ArrayXd::Map(out, size) = Eigen::ArrayXd::Map(a, size).log();
  patch(
      out, size, [=](Index i) { return a[i] >= std::numeric_limits<double>::min(); },
      [=](Index i) { return std::log(a[i]); });
}

/// Σ (−z)ᵏ / (2k + First)! up to k = 7, by Horner's rule.
template <int First>
double alternating_series(double z) {
  static constexpr auto kTerms = [] {
    std::array<double, 8> terms{};
    double factorial = First == 2 ? 2 : 6;
    for (int k = 0, n = First; k < 8; ++k, n += 2) {
      terms.at(k) = 1 / factorial;
      factorial *= (n + 1) * (n + 2);
    }
    return terms;
  }();
  const auto& [a, b, c, d, e, f, g, h] = kTerms;
  return a - z * (b - z * (c - z * (d - z * (e - z * (f - z * (g - z * h))))));
}

/// sin(a + Quarters·π/2). Whole quarter turns are taken off in three parts (Cody and Waite), of
/// which the first two have 33 bits, so that their products are exact.
template <std::uint64_t Quarters>
void sines(const double* a, double* __restrict out, Index size) {
  constexpr double kRounder = 0x1.8p52;  // Added to a number, it leaves that in the lowest bits.
  constexpr double kExactUpTo = 1e6;
  for (Index i = 0; i < size && size >= kShortArray; ++i) {
    const double rounded = a[i] * (2 * std::numbers::inv_pi) + kRounder;
    const double k = rounded - kRounder;
    const double r = a[i] - k * 0x1.921fb544p0 - k * 0x1.0b4611a6p-34 - k * 0x1.3198a2e037073p-69;
    const double z = r * r;
    const auto sine = std::bit_cast<std::uint64_t>(r - r * z * alternating_series<3>(z));
    const auto cosine = std::bit_cast<std::uint64_t>(1 - z * alternating_series<2>(z));
    const std::uint64_t quarter = std::bit_cast<std::uint64_t>(rounded) + Quarters;
    const std::uint64_t odd = 0 - (quarter & 1U);
    const std::uint64_t sign = (quarter & 2U) << 62U;
    out[i] = std::bit_cast<double>(((cosine & odd) | (sine & ~odd)) ^ sign);
  }
  patch(
      out, size, [=](Index i) { return std::abs(a[i]) < (size >= kShortArray ? kExactUpTo : 0); },
      [=](Index i) { return Quarters == 0 ? std::sin(a[i]) : std::cos(a[i]); });
}

/// exp(b·log a), whose error is that of rounding b. Whole exponents go to `pow`, since their
/// results may be whole numbers that must be exact. A stride is 0 or 1.
inline void powers(const double* a, Index a_stride, const double* b, Index b_stride, double* out,
                   Index size) {
  const auto exact = [=](Index i) { return std::pow(a[i * a_stride], b[i * b_stride]); };
  if (size < kShortArray || (b_stride == 0 && *b == std::rint(*b))) {
    for (Index i = 0; i < size; ++i) out[i] = exact(i);
    return;
  }
  auto result = Eigen::ArrayXd::Map(out, size);
  if (a_stride == 0)
    result = std::log(*a);
  else
    logarithms(a, out, size);
  if (b_stride == 0)
    result = (*b * result).exp();
  else
    result = (Eigen::ArrayXd::Map(b, size) * result).exp();
  patch(out, size, [=](Index i) { return std::abs(out[i]) > 1e-300; }, exact);
  patch(out, size, [=](Index i) { return out[i] < 1e300; }, exact);
  if (b_stride != 0) patch(out, size, [=](Index i) { return b[i] != std::rint(b[i]); }, exact);
}

}  // namespace hookstep::detail::tape
