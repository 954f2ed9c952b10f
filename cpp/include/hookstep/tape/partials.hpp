#pragma once

#include <hookstep/tape/tape.hpp>
#include <numbers>

namespace hookstep::detail::tape {

/// The derivative of an instruction by one operand: factor·weight. A factor of zero means none.
struct Partial {
  Operand weight = Tape::kOne;
  double factor = 1;
};

/// The rules of differentiation. Each is written as further operations on the tape, so that they
/// serve for second derivatives as well.
class PartialRules {
 public:
  PartialRules(Tape& tape, const Instruction& instruction)
      : tape_(&tape),
        op_(instruction.op),
        size_(instruction.size),
        a_(instruction.operands[0]),
        b_(instruction.operands[1]),
        c_(instruction.operands[2]),
        out_{instruction.out, instruction.size == 1 ? 0 : 1} {}

  Partial by_first() {
    // clang-format off
    switch (op_) {
      case Op::Add: case Op::Subtract: case Op::Remainder: return {};
      case Op::Negative: return {kOne, -1};
      case Op::Square: return {a_, 2};
      case Op::Sqrt: return {inverse(out_), 0.5};
      case Op::Cbrt: return {inverse(f(Op::Square, out_)), 1.0 / 3};
      case Op::Exp: return {out_};
      case Op::Expm1: return {f(Op::Exp, a_)};
      case Op::Log: return {inverse(a_)};
      case Op::Log1p: return {inverse(f(Op::Add, kOne, a_))};
      case Op::Sin: return {f(Op::Cos, a_)};
      case Op::Cos: return {f(Op::Sin, a_), -1};
      case Op::Tan: return {f(Op::Add, kOne, f(Op::Square, out_))};
      case Op::Asin: return {inverse(f(Op::Sqrt, one_minus_square()))};
      case Op::Acos: return {inverse(f(Op::Sqrt, one_minus_square())), -1};
      case Op::Atan: return {inverse(f(Op::Add, kOne, f(Op::Square, a_)))};
      case Op::Sinh: return {f(Op::Cosh, a_)};
      case Op::Cosh: return {f(Op::Sinh, a_)};
      case Op::Tanh: return {f(Op::Square, inverse(f(Op::Cosh, a_)))};
      case Op::Asinh: return {inverse(f(Op::Hypot, a_, kOne))};
      case Op::Acosh: return {inverse(f(Op::Sinh, out_))};
      case Op::Atanh: return {inverse(one_minus_square())};
      case Op::Erf: return {bell(), kBell};
      case Op::Erfc: return {bell(), -kBell};
      case Op::Abs: return {f(Op::Where, tape_->constant(-1), kOne, f(Op::Less, a_, kZero))};
      case Op::Multiply: case Op::Scale: return {b_};
      case Op::Divide: return {inverse(b_)};
      case Op::Power: return {f(Op::Scale, b_, f(Op::Power, a_, f(Op::Subtract, b_, kOne)))};
      case Op::Atan2: return {over_radius_squared(b_)};
      case Op::Hypot: return {f(Op::Where, f(Op::Divide, a_, out_), kOne, out_)};
      case Op::Minimum: return {f(Op::LessEqual, a_, b_)};
      case Op::Maximum: return {f(Op::LessEqual, b_, a_)};
      case Op::Where: return {f(Op::Where, kOne, kZero, c_)};
      case Op::FaddeevaReal: return {faddeeva_slope_real()};
      case Op::FaddeevaImag: return {faddeeva_slope_imag()};
      case Op::BesselJ: case Op::BesselY: return {neighbours(Op::Subtract)};
      case Op::ScaledBesselI: return {f(Op::Subtract, neighbours(Op::Add), f(Op::Multiply, f(Op::Sign, a_), out_))};
      case Op::ScaledBesselK: return {f(Op::Subtract, out_, neighbours(Op::Add))};
      case Op::LambertW: return {inverse(f(Op::Add, a_, f(Op::Exp, out_)))};
      default: return {kZero, 0};
    }
    // clang-format on
  }

  Partial by_second() {
    // clang-format off
    switch (op_) {
      case Op::Add: return {};
      case Op::Subtract: return {kOne, -1};
      case Op::Multiply: case Op::Scale: return {a_};
      case Op::Divide: return {f(Op::Scale, out_, inverse(b_)), -1};
      case Op::Power: return {f(Op::Scale, out_, f(Op::Log, a_))};
      case Op::Atan2: return {over_radius_squared(a_), -1};
      case Op::Hypot: return {f(Op::Scale, b_, inverse(out_))};
      case Op::Minimum: return {f(Op::Less, b_, a_)};
      case Op::Maximum: return {f(Op::Less, a_, b_)};
      case Op::Remainder: return {f(Op::Rint, f(Op::Divide, f(Op::Subtract, a_, out_), b_)), -1};
      case Op::Where: return {f(Op::Equal, c_, kZero)};
      case Op::FaddeevaReal: return {faddeeva_slope_imag(), -1};
      case Op::FaddeevaImag: return {faddeeva_slope_real()};
      default: return {kZero, 0};
    }
    // clang-format on
  }

 private:
  static constexpr double kBell = 2 * std::numbers::inv_sqrtpi;
  static constexpr Operand kZero = Tape::kZero;
  static constexpr Operand kOne = Tape::kOne;

  Operand f(Op op, Operand a, Operand b = kZero, Operand c = kZero) {
    return tape_->apply(op, size_, a, b, c);
  }

  /// Both partials of a quotient need the same one.
  Operand inverse(Operand v) {
    if (inverse_.start == 0) inverse_ = f(Op::Divide, kOne, v);
    return inverse_;
  }

  Operand one_minus_square() {
    const Operand below = f(Op::Subtract, kOne, a_);
    return f(Op::Multiply, below, f(Op::Add, kOne, a_));
  }

  Operand bell() { return f(Op::Exp, f(Op::Negative, f(Op::Square, a_))); }

  Operand over_radius_squared(Operand v) {
    if (inverse_.start == 0) inverse(f(Op::Hypot, a_, b_));
    return f(Op::Scale, f(Op::Scale, v, inverse_), inverse_);
  }

  /// Half the sum or the difference of the Bessel functions of the two neighbouring orders.
  Operand neighbours(Op combine) {
    const Operand below = f(op_, a_, f(Op::Subtract, b_, kOne));
    const Operand both = f(combine, below, f(op_, a_, f(Op::Add, b_, kOne)));
    return f(Op::Multiply, both, tape_->constant(0.5));
  }

  /// The parts of w′ = 2i/√π − 2zw.
  Operand faddeeva_slope_real() {
    return faddeeva_sum(Op::Subtract, Op::FaddeevaReal, Op::FaddeevaImag);
  }
  Operand faddeeva_slope_imag() {
    const Operand product = faddeeva_sum(Op::Add, Op::FaddeevaImag, Op::FaddeevaReal);
    return f(Op::Add, product, tape_->constant(kBell));
  }
  Operand faddeeva_sum(Op combine, Op beside_x, Op beside_y) {
    const Operand first = f(Op::Multiply, a_, f(beside_x, a_, b_));
    const Operand both = f(combine, first, f(Op::Multiply, b_, f(beside_y, a_, b_)));
    return f(Op::Multiply, both, tape_->constant(-2));
  }

  Tape* tape_;
  Op op_;
  Index size_;
  Operand a_, b_, c_, out_;
  Operand inverse_ = kZero;
};

}  // namespace hookstep::detail::tape
