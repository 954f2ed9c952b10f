#pragma once

#include <complex>
#include <hookstep/core/reports.hpp>
#include <hookstep/core/state.hpp>
#include <hookstep/derivatives/second_order.hpp>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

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
void multiply_transposed(const AnyJacobian& jacobian, const Vector& v, Vector& out);
void multiply_absolute(const AnyJacobian& jacobian, const Vector& v, Vector& out);
void column_norms(const AnyJacobian& jacobian, Vector& out);
void scale_rows(const AnyJacobian& jacobian, const Vector& factors, AnyJacobian& out);
void scale_columns(AnyJacobian& jacobian, const Vector& factors);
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

/// The user's functions. What a source does not override, it does not have.
class Callbacks : public Interface {
 public:
  virtual void residual(const Vector& /*x*/, Vector& /*out*/) { lacks("fun"); }
  virtual void complex_residual(const ComplexVector& /*x*/, ComplexVector& /*out*/) {
    lacks("a complex fun");
  }
  /// False if it needed a call of the residual and the budget refused it.
  virtual bool jacobian(const Vector& /*x*/, Index /*residuals*/, AnyJacobian& /*out*/,
                        Budget& /*budget*/) {
    lacks("jac");
  }

  /// Of the user's further functions, by name.
  virtual bool offers(const char* /*name*/) { return false; }
  virtual void transform(const char* name, const Vector& /*v*/, Vector& /*out*/) { lacks(name); }
  /// Calls name(x) or name(x, v), which returns a matrix with a row for each unknown.
  virtual AnyMatrix<Scalar> matrix(const char* name, const Vector& /*x*/, const Vector* /*v*/,
                                   Index /*cols*/) {
    lacks(name);
  }
  /// Shows a trial to that function, and returns whether it asks to stop.
  virtual bool trace(const char* name, const TrialEvent& /*event*/) { lacks(name); }

  [[nodiscard]] virtual Index residuals() const { lacks("fun"); }
  /// May throw, to interrupt the solve.
  virtual void poll() = 0;

 private:
  [[noreturn]] static void lacks(const char* name) {
    throw std::logic_error(std::string("these callbacks lack ") + name);
  }
};

struct AnyFunction {
  Callbacks* callbacks;

  void operator()(const Vector& x, Vector& out) const { callbacks->residual(x, out); }
  void operator()(const ComplexVector& x, ComplexVector& out) const {
    callbacks->complex_residual(x, out);
  }
};

using AnyCalls = Calls<AnySpace, AnyFunction>;

class AnyDerivative : public Interface {
 public:
  virtual void reset(Index residuals, Index unknowns) = 0;
  virtual bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual,
                        AnyJacobian& out) = 0;
  [[nodiscard]] virtual double accuracy() const = 0;
  [[nodiscard]] virtual bool is_costly() const = 0;
  virtual bool refine(const Refinement& how) = 0;
};

using AnyObjective = Objective<AnySpace, AnyFunction, AnyDerivative&>;
using AnyState = State<AnyObjective>;

/// The named values that configure one policy. Python has checked their names and types.
class Settings {
 public:
  using Value =
      std::variant<double, std::string, Eigen::VectorXd, Sparse, std::shared_ptr<const Settings>>;

  void set(std::string name, Value value) { values_.emplace(std::move(name), std::move(value)); }
  [[nodiscard]] double number(const char* name) const { return std::get<double>(at(name)); }
  [[nodiscard]] int integer(const char* name) const { return static_cast<int>(number(name)); }
  [[nodiscard]] bool flag(const char* name) const { return has(name) && number(name) != 0; }
  [[nodiscard]] const std::string& text(const char* name) const {
    return std::get<std::string>(at(name));
  }
  [[nodiscard]] const Sparse& pattern(const char* name) const { return std::get<Sparse>(at(name)); }
  [[nodiscard]] const Settings& nested(const char* name) const {
    return *std::get<std::shared_ptr<const Settings>>(at(name));
  }
  template <class Enum>
  [[nodiscard]] Enum choice(const char* name) const {
    return static_cast<Enum>(integer(name));
  }
  [[nodiscard]] bool has(std::string_view name) const { return values_.contains(name); }

  template <class T = double>
  [[nodiscard]] std::optional<T> optional(const char* name) const {
    return has(name) ? std::optional<T>(static_cast<T>(number(name))) : std::nullopt;
  }
  /// Empty if it is absent.
  [[nodiscard]] Eigen::VectorXd vector(const char* name) const {
    return has(name) ? std::get<Eigen::VectorXd>(at(name)) : Eigen::VectorXd();
  }

 private:
  [[nodiscard]] const Value& at(const char* name) const {
    const auto found = values_.find(std::string_view(name));
    if (found == values_.end()) throw std::logic_error(std::string("missing setting: ") + name);
    return found->second;
  }

  std::map<std::string, Value, std::less<>> values_;
};

/// One entry for each method of a chain.
using StageSettings = std::vector<std::shared_ptr<const Settings>>;

}  // namespace hookstep::detail
