#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <hookstep/core/space.hpp>
#include <limits>
#include <type_traits>

// Formulas over the entries of vectors, written as functions of the index.
//
// Each distinct Eigen expression makes the compiler instantiate some forty functions, and every
// user's program pays for all that the default method holds. So the code that each solve includes
// uses these, and keeps Eigen's expressions for work that grows with the number of residuals.

namespace hookstep::detail {

template <class F>
concept Entries = std::invocable<F&, Index>;

/// An argument to which an expression converts, as a user's model may return one.
template <class Vector>
using Converted = std::type_identity_t<Vector>;

/// out[j] = entry(j), for a vector of this size. The formula may read out[j].
template <DenseMatrix Vector>
void set_entries(Vector& out, Index size, Entries auto entry) {
  if (out.size() != size) out.resize(size);
  for (Index j = 0; j < out.size(); ++j) out[j] = static_cast<typename Vector::Scalar>(entry(j));
}

/// v ← diag(factors)·v.
template <DenseMatrix Vector>
void scale_entries(Vector& v, const Vector& factors) {
  for (Index j = 0; j < v.size(); ++j) v[j] *= factors[j];
}

/// v ← diag(divisors)⁻¹·v.
template <DenseMatrix Vector>
void divide_entries(Vector& v, const Vector& divisors) {
  for (Index j = 0; j < v.size(); ++j) v[j] /= divisors[j];
}

/// out = diag(norms)⁻²·v, and zero where a norm is.
template <DenseMatrix Vector>
void divide_by_squares(const Converted<Vector>& v, const Converted<Vector>& norms, Vector& out) {
  set_entries(out, v.size(),
              [&](Index j) { return norms[j] > 0 ? v[j] / norms[j] / norms[j] : 0; });
}

/// The largest entry, or NaN if there is one.
double max_entry(Index size, Entries auto entry) {
  double largest = -kInfinity;
  for (Index j = 0; j < size; ++j) {
    const double value = entry(j);
    if (std::isnan(value)) return value;
    largest = std::max(largest, value);
  }
  return largest;
}

double sum_entries(Index size, Entries auto entry) {
  double sum = 0;
  for (Index j = 0; j < size; ++j) sum += entry(j);
  return sum;
}

Index count_entries(Index size, Entries auto holds) {
  Index count = 0;
  for (Index j = 0; j < size; ++j) count += holds(j) ? 1 : 0;
  return count;
}

bool any_entry(Index size, Entries auto holds) {
  for (Index j = 0; j < size; ++j) {
    if (holds(j)) return true;
  }
  return false;
}

bool all_entries(Index size, Entries auto holds) {
  return !any_entry(size, [&](Index j) { return !holds(j); });
}

template <DenseMatrix Vector>
bool all_finite(const Vector& v) {
  return all_entries(v.size(), [&](Index j) { return std::isfinite(v[j]); });
}

template <DenseMatrix Vector>
bool are_equal(const Vector& a, const Vector& b) {
  return std::equal(a.data(), a.data() + a.size(), b.data());
}

/// ‖v‖∞.
template <DenseMatrix Vector>
double max_norm(const Vector& v) {
  return max_entry(v.size(), [&](Index j) { return std::abs(v[j]); });
}

/// With so many partial sums, no addition waits for the one before. Eigen's own keeps half as many.
template <std::floating_point Scalar>
Scalar dot(const Scalar* a, const Scalar* b, Index size) {
  using Sums = Eigen::Array<Scalar, 64 / sizeof(Scalar), 1>;
  constexpr Index kSums = Sums::SizeAtCompileTime;
  Scalar sum = 0;
  Index i = 0;
  if (size >= kSums) {
    Sums sums = Sums::Zero();
    for (; i + kSums <= size; i += kSums) sums += Sums::Map(a + i) * Sums::Map(b + i);
    sum = sums.sum();
  }
  for (; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

template <DenseMatrix Vector>
auto dot(const Converted<Vector>& a, const Vector& b) {
  return dot(a.data(), b.data(), a.size());
}

/// ‖v‖₂², summed in double.
template <DenseMatrix Vector>
double squared_norm(const Vector& v) {
  if constexpr (std::same_as<typename Vector::Scalar, double>) {
    return dot(v, v);
  } else {
    return v.template cast<double>().squaredNorm();
  }
}

/// Below this length, Eigen's vector loop takes longer to start than a plain one takes.
inline constexpr Index kLeastForVectors = 8;

/// out += factor·v, for arrays.
template <std::floating_point Scalar>
void add_multiple(Scalar* out, Scalar factor, const Scalar* v, Index size) {
  if (size >= kLeastForVectors) {
    Eigen::VectorX<Scalar>::Map(out, size) += factor * Eigen::VectorX<Scalar>::Map(v, size);
    return;
  }
  for (Index i = 0; i < size; ++i) out[i] += factor * v[i];
}

template <DenseMatrix Vector>
void add_multiple(Vector& out, double factor, const Vector& v) {
  add_multiple(out.data(), static_cast<typename Vector::Scalar>(factor), v.data(), v.size());
}

/// Whether a sum of squares in this type can be trusted.
template <std::floating_point Scalar>
bool is_safe_sum(Scalar sum) {
  using Limits = std::numeric_limits<Scalar>;
  return sum > Limits::min() / Limits::epsilon() && sum <= Limits::max();
}

/// The 2-norm of entries whose squares would overflow or underflow.
double guarded_norm(Index size, Entries auto entry) {
  const double largest = max_entry(size, [&](Index j) { return std::abs(entry(j)); });
  if (!(largest > 0) || std::isinf(largest)) return size > 0 ? largest : 0;
  return largest *
         std::sqrt(sum_entries(size, [&](Index j) { return square(entry(j) / largest); }));
}

/// The 2-norm of entries of any size, at the price of the plain sum where that will do.
double safe_norm(Index size, Entries auto entry) {
  const double sum = sum_entries(size, [&](Index j) { return square(entry(j)); });
  return is_safe_sum(sum) ? std::sqrt(sum) : guarded_norm(size, entry);
}

template <std::floating_point Scalar>
double safe_norm(const Scalar* v, Index size) {
  const Scalar sum = dot(v, v, size);
  if (is_safe_sum(sum)) return std::sqrt(sum);
  return guarded_norm(size, [v](Index j) { return v[j]; });
}

template <DenseMatrix Vector>
double safe_norm(const Vector& v) {
  constexpr auto kFlags = static_cast<unsigned>(Vector::Flags);
  if constexpr (Vector::InnerStrideAtCompileTime == 1 && (kFlags & Eigen::DirectAccessBit) != 0) {
    return safe_norm(v.data(), v.size());
  } else {
    return safe_norm(v.size(), [&](Index j) { return v[j]; });
  }
}

/// ‖a − b‖₂.
template <DenseMatrix Vector>
double distance(const Vector& a, const Vector& b) {
  return safe_norm(a.size(), [&](Index j) { return a[j] - b[j]; });
}

/// ‖diag(scale)·v‖₂.
template <DenseMatrix Scale, DenseMatrix Vector>
double scaled_norm(const Scale& scale, const Vector& v) {
  return safe_norm(v.size(), [&](Index j) { return static_cast<double>(scale[j]) * v[j]; });
}

/// The median size of the entries that are not zero, or zero if all are.
template <DenseMatrix Vector>
double median_size(const Vector& v) {
  Eigen::VectorXd sizes = v.template cast<double>().cwiseAbs();
  double* zeros = std::partition(sizes.data(), sizes.data() + sizes.size(),
                                 [](double size) { return size > 0; });
  double* middle = sizes.data() + (zeros - sizes.data()) / 2;
  std::nth_element(sizes.data(), middle, zeros);
  return *middle;
}

/// max(|x|, 1), which limits how far one step may go. `State::typical_size` would be too tight for
/// that: an angle that starts at zero is tiny after the first step, and must still be free to turn.
/// No verdict depends on this.
template <std::floating_point Scalar>
Scalar step_allowance(Scalar x) {
  return std::max(std::abs(x), Scalar(1));
}

/// maxᵢ |sᵢ| / max(|xᵢ|, 1) in the scaled variables diag(scale)·x.
template <DenseMatrix Vector>
double relative_size(const Converted<Vector>& scale, const Vector& step, const Vector& x) {
  return max_entry(x.size(), [&](Index j) {
    return std::abs(scale[j] * step[j]) / step_allowance(scale[j] * x[j]);
  });
}

}  // namespace hookstep::detail
