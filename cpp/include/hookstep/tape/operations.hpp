#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <hookstep/tape/elementary.hpp>
#include <hookstep/tape/special.hpp>

// The operations of a tape, and the values of those that act entry by entry.
namespace hookstep::detail::tape {

/// Those of one operand, then of two, then the rest.
enum class Op : std::uint8_t {
  Negative,
  Square,
  Sqrt,
  Cbrt,
  Exp,
  Expm1,
  Log,
  Log1p,
  Sin,
  Cos,
  Tan,
  Asin,
  Acos,
  Atan,
  Sinh,
  Cosh,
  Tanh,
  Asinh,
  Acosh,
  Atanh,
  Erf,
  Erfc,
  Abs,
  Sign,
  Floor,
  Rint,
  Locate,  ///< How many entries of a sorted table are no greater than the operand.
  Take,    ///< That entry of a table.
  Add,
  Subtract,
  Multiply,
  Divide,
  Power,
  Atan2,
  Hypot,
  Minimum,
  Maximum,
  Remainder,
  FaddeevaReal,  ///< Of the first operand plus i times the second.
  FaddeevaImag,
  BesselJ,  ///< The second operand is the order or the branch, which has no derivative.
  BesselY,
  ScaledBesselI,
  ScaledBesselK,
  LambertW,
  Less,
  LessEqual,
  Equal,
  Scale,  ///< See `scale`.
  Where,  ///< The first operand where the third is not zero, else the second.
  Gather,
  Sparse,
  Dense,
};

constexpr int arity(Op op) { return op < Op::Add ? 1 : op < Op::Where ? 2 : 3; }
constexpr bool is_entrywise(Op op) { return op <= Op::Where; }

/// Whether it takes so long that an earlier result is worth looking for.
constexpr bool is_costly(Op op) {
  return (op >= Op::Exp && op <= Op::Erfc) || (op >= Op::FaddeevaReal && op <= Op::LambertW) ||
         op == Op::Power;
}

/// A run of slots or, with a stride of zero, one slot for every entry.
struct Operand {
  Index start = 0;
  Index stride = 0;

  [[nodiscard]] Index at(Index i) const { return start + stride * i; }
  /// The number of slots that so many entries take.
  [[nodiscard]] Index extent(Index size) const { return stride == 0 ? 1 : size; }
  bool operator==(const Operand&) const = default;
};

/// The product of the chain rule: zero if either factor is, even beside an infinity or a NaN. So
/// a branch that is not taken, or a constant under a square root at zero, adds nothing.
inline double scale(double a, double b) {
  const double product = a * b;
  return a == 0 || b == 0 ? 0 : product;
}

/// Calls visit(i, aᵢ, bᵢ), in a loop of its own for each pair of strides so that it vectorizes.
template <class Visit>
void for_each_pair(const double* a, Index a_stride, const double* b, Index b_stride, Index size,
                   Visit visit) {
  const double first = *a;
  const double second = *b;
  if (a_stride == 0 && b_stride == 0) {
    for (Index i = 0; i < size; ++i) visit(i, first, second);
  } else if (a_stride == 0) {
    for (Index i = 0; i < size; ++i) visit(i, first, b[i]);
  } else if (b_stride == 0) {
    for (Index i = 0; i < size; ++i) visit(i, a[i], second);
  } else {
    for (Index i = 0; i < size; ++i) visit(i, a[i], b[i]);
  }
}

inline void apply_unary(Op op, const double* a, double* __restrict out, Index size) {
  const auto each = [&](auto function) {
    for (Index i = 0; i < size; ++i) out[i] = function(a[i]);
  };
  const auto call = [&](double (*function)(double)) { each(function); };
  // clang-format off
  switch (op) {
    case Op::Negative: return each([](double v) { return -v; });
    case Op::Square: return each([](double v) { return v * v; });
    case Op::Sqrt: return each([](double v) { return std::sqrt(v); });
    case Op::Abs: return each([](double v) { return std::abs(v); });
    case Op::Sign: return each([](double v) { return v > 0 ? 1 : v < 0 ? -1 : v; });
    case Op::Exp: return exponentials(a, out, size);
    case Op::Cbrt: return call(std::cbrt);
    case Op::Expm1: return call(std::expm1);
    case Op::Log: return logarithms(a, out, size);
    case Op::Log1p: return call(std::log1p);
    case Op::Sin: return sines<0>(a, out, size);
    case Op::Cos: return sines<1>(a, out, size);
    case Op::Tan: return call(std::tan);
    case Op::Asin: return call(std::asin);
    case Op::Acos: return call(std::acos);
    case Op::Atan: return call(std::atan);
    case Op::Sinh: return call(std::sinh);
    case Op::Cosh: return call(std::cosh);
    case Op::Tanh: return call(std::tanh);
    case Op::Asinh: return call(std::asinh);
    case Op::Acosh: return call(std::acosh);
    case Op::Atanh: return call(std::atanh);
    case Op::Erf: return call(std::erf);
    case Op::Erfc: return call(std::erfc);
    case Op::Floor: return call(std::floor);
    default: return call(std::rint);
  }
  // clang-format on
}

/// With the sign of the divisor, as in NumPy.
inline double floored_remainder(double a, double b) {
  const double rest = std::fmod(a, b);
  return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

/// Writes `size` values to `out`, from operands among `slots`.
inline void apply_entrywise(Op op, const std::array<Operand, 3>& operands, const double* slots,
                            double* __restrict out, Index size) {
  const Operand a = operands[0];
  const Operand b = operands[1];
  if (arity(op) == 1) return apply_unary(op, slots + a.start, out, size);
  const auto each = [&](auto function) {
    for_each_pair(slots + a.start, a.stride, slots + b.start, b.stride, size,
                  [=](Index i, double u, double v) { out[i] = function(u, v); });
  };
  const auto call = [&](double (*function)(double, double)) {
    for (Index i = 0; i < size; ++i) out[i] = function(slots[a.at(i)], slots[b.at(i)]);
  };
  // clang-format off
  switch (op) {
    case Op::Add: return each([](double u, double v) { return u + v; });
    case Op::Subtract: return each([](double u, double v) { return u - v; });
    case Op::Multiply: return each([](double u, double v) { return u * v; });
    case Op::Divide: return each([](double u, double v) { return u / v; });
    case Op::Scale: return each([](double u, double v) { return scale(u, v); });
    case Op::Minimum: return each([](double u, double v) { return u <= v || std::isnan(u) ? u : v; });
    case Op::Maximum: return each([](double u, double v) { return u >= v || std::isnan(u) ? u : v; });
    case Op::Less: return each([](double u, double v) { return u < v ? 1.0 : 0.0; });
    case Op::LessEqual: return each([](double u, double v) { return u <= v ? 1.0 : 0.0; });
    case Op::Equal: return each([](double u, double v) { return u == v ? 1.0 : 0.0; });
    case Op::Power: return powers(slots + a.start, a.stride, slots + b.start, b.stride, out, size);
    case Op::Atan2: return call(std::atan2);
    case Op::Hypot: return call(std::hypot);
    case Op::Remainder: return call(floored_remainder);
    case Op::FaddeevaReal: return call([](double u, double v) { return faddeeva(u, v).real(); });
    case Op::FaddeevaImag: return call([](double u, double v) { return faddeeva(u, v).imag(); });
    case Op::BesselJ: return call(bessel_j);
    case Op::BesselY: return call(bessel_y);
    case Op::ScaledBesselI: return call(scaled_bessel_i);
    case Op::ScaledBesselK: return call(scaled_bessel_k);
    case Op::LambertW: return call(lambert_w);
    default:
      for (Index i = 0; i < size; ++i) out[i] = slots[(slots[operands[2].at(i)] != 0 ? a : b).at(i)];
  }
  // clang-format on
}

}  // namespace hookstep::detail::tape
