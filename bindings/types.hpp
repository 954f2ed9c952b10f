#pragma once

#include <complex>
#include <hookstep/core/reports.hpp>
#include <hookstep/core/state.hpp>
#include <hookstep/derivatives/second_order.hpp>
#include <variant>

// The one problem type behind every Python call. Policies are chosen at run time behind the
// interfaces of policies.hpp, so each is compiled once and not once for every pairing.

namespace hookstep::detail {

using Scalar = double;
using Vector = Eigen::VectorX<Scalar>;
using ComplexVector = Eigen::VectorX<std::complex<Scalar>>;
using Dense = Eigen::MatrixX<Scalar>;
using Sparse = Eigen::SparseMatrix<Scalar>;

using Operator = LinearOperator<Scalar>;

struct AnyJacobian {
  AnyMatrix<Scalar> storage;
};

[[noreturn]] void refuse_operator();
bool has_transpose(const AnyJacobian& jacobian);
void multiply(const AnyJacobian& jacobian, const Vector& v, Vector& out);
double squared_image(const AnyJacobian& jacobian, const Vector& v, Vector& work);
void multiply_transposed(const AnyJacobian& jacobian, const Vector& v, Vector& out);
void multiply_absolute(const AnyJacobian& jacobian, const Vector& v, Vector& out);
void column_norms(const AnyJacobian& jacobian, Vector& out);
void scale_rows(const AnyJacobian& jacobian, const Vector& factors, AnyJacobian& out);
void scale_columns(AnyJacobian& jacobian, const Vector& factors);
void give_away(AnyJacobian& jacobian, AnyJacobian& out);
Dense& dense_storage(AnyJacobian& jacobian, Index rows, Index cols);
Sparse& sparse_storage(AnyJacobian& jacobian);
void copy_dense(const AnyJacobian& jacobian, Dense& out);
void store_dense(const Dense& matrix, AnyJacobian& jacobian);
inline void store_sparse(const Sparse& matrix, AnyJacobian& jacobian) { jacobian.storage = matrix; }

template <class>
const AnyMatrix<Scalar>& as_any_matrix(const AnyJacobian& jacobian) {
  return jacobian.storage;
}

/// Calls `visit` with the dense or sparse matrix, and refuses an operator.
auto visit_matrix(const AnyJacobian& jacobian, auto visit) {
  if (std::holds_alternative<Operator>(jacobian.storage)) refuse_operator();
  const auto* dense = std::get_if<Dense>(&jacobian.storage);
  return dense != nullptr ? visit(*dense) : visit(std::get<Sparse>(jacobian.storage));
}

using AnySpace = Space<Scalar, Eigen::Dynamic, Eigen::Dynamic, AnyJacobian>;

/// A base for classes that are held by pointer.
class Interface {
 public:
  Interface() = default;
  Interface(const Interface&) = delete;
  Interface& operator=(const Interface&) = delete;
  virtual ~Interface() = default;
};

/// The user's function and its derivatives.
class Callbacks : public Interface {
 public:
  virtual void residual(const Vector& x, Vector& out) = 0;
  virtual void complex_residual(const ComplexVector& /*x*/, ComplexVector& /*out*/) {
    throw std::logic_error("this function takes no complex numbers");
  }
  /// False if it needed a call of the residual and the budget refused it.
  virtual bool jacobian(const Vector& x, Index residuals, AnyJacobian& out, Budget& budget) = 0;
  /// They refer to this object. Those that it lacks are empty.
  virtual SecondDerivatives<Scalar> second_derivatives() = 0;
  /// May throw, to interrupt the solve.
  virtual void poll() = 0;
  [[nodiscard]] virtual const Chart<Vector>* chart() const { return nullptr; }
  [[nodiscard]] virtual int workers() const { return 1; }
};

struct AnyFunction {
  Callbacks* callbacks;

  void operator()(const Vector& x, Vector& out) const { callbacks->residual(x, out); }
  void operator()(const ComplexVector& x, ComplexVector& out) const {
    callbacks->complex_residual(x, out);
  }
  [[nodiscard]] const Chart<Vector>* chart() const { return callbacks->chart(); }
  [[nodiscard]] int workers() const { return callbacks->workers(); }
};

using AnyCalls = Calls<AnySpace, AnyFunction>;

class AnyDerivative : public Interface {
 public:
  virtual void prepare(AnyCalls& /*calls*/, const Vector& /*x*/, const Vector& /*residual*/) {}
  virtual void reset(Index residuals, Index unknowns) = 0;
  virtual bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual,
                        AnyJacobian& out) = 0;
  [[nodiscard]] virtual double accuracy() const = 0;
  [[nodiscard]] virtual bool is_costly() const = 0;
  virtual bool refine(const Refinement& how) = 0;
};

struct Pattern {
  Sparse entries;
};

using AnyObjective = Objective<AnySpace, AnyFunction, AnyDerivative&>;
using AnyState = State<AnyObjective>;

}  // namespace hookstep::detail
