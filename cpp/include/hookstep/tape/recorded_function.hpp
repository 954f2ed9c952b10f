#pragma once

#include <hookstep/tape/tape_jacobian.hpp>
#include <memory>

namespace hookstep::detail::tape {

/// A recorded function with its first and second derivatives. One for each thread.
class RecordedFunction {
 public:
  using Vector = Eigen::VectorXd;

  explicit RecordedFunction(const Program& program) : program_(&program), first_(program, true) {}

  void set_parameters(std::span<const double> values) {
    require_length("a row of parameters", std::ssize(values), program_->tape().parameters(),
                   "that was recorded");
    first_.machine().set(first_parameter(), values);
  }

  [[nodiscard]] std::span<const double> parameters() {
    return {first_.machine().slots() + first_parameter(),
            static_cast<std::size_t>(program_->tape().parameters())};
  }

  void residual(const Vector& x, Vector& out) {
    first_.machine().move_to(x);
    first_.machine().evaluate(out);
  }

  bool jacobian(const Vector& x, AnyMatrix<double>& out, Budget& budget) {
    return first_.evaluate(x, out, budget);
  }

  /// The n × m matrix (H₁·v, …, Hₘ·v).
  AnyMatrix<double> hess_products(const Vector& x, const Vector& v, Budget& budget) {
    AnyMatrix<double> change;
    if (!along(v).evaluate(x, change, budget))
      return SparseRows::Sparse(x.size(), program_->tape().residuals());
    if (const auto* dense = std::get_if<0>(&change)) return Eigen::MatrixXd(dense->transpose());
    if (const auto* sparse = std::get_if<1>(&change))
      return SparseRows::Sparse(sparse->transpose());
    throw std::invalid_argument(
        "the second derivatives of this function are too many to store: use a model other than the "
        "tensor");
  }

  /// Σ yᵢ·Hᵢ; for many unknowns, as an operator.
  AnyMatrix<double> hess(const Vector& x, const Vector& y) {
    const auto product = [this, x, y](const Vector& v, Vector& out) {
      Machine& machine = along(v).machine();
      machine.move_to(x);
      machine.multiply_transposed(y, out);
    };
    AnyMatrix<double> products = LinearOperator<double>{x.size(), x.size(), product, product};
    if (x.size() > 200) return products;
    Eigen::MatrixXd dense;
    copy_matrix(products, dense);
    return dense;
  }

  /// The first entry at which `actual`, the real function's value at x, differs from the tape's by
  /// more than rounding can explain; −1 if there is none.
  Index first_difference(const Vector& x, const Vector& actual) {
    constexpr double kRounding = 1e-12;
    residual(x, values_);
    if (values_.size() != actual.size()) return std::min(values_.size(), actual.size());
    bool measured = false;
    for (Index i = 0; i < actual.size(); ++i) {
      const double gap = std::abs(values_[i] - actual[i]);
      if (!std::isfinite(values_[i]) && !std::isfinite(actual[i])) continue;
      if (!std::isfinite(gap)) return i;
      if (gap <= kRounding * std::abs(actual[i]) + std::numeric_limits<double>::min()) continue;
      if (!std::exchange(measured, true)) first_.machine().sensitivity(sizes_);
      // Where a slope is infinite, rounding can cost half the digits.
      if (gap > (std::isfinite(sizes_[i]) ? kRounding * sizes_[i]
                                          : 1e-6 * std::max(std::abs(actual[i]), 1.0)))
        return i;
    }
    return -1;
  }

 private:
  struct SecondOrder {
    explicit SecondOrder(const Program& first)
        : program(tangent_tape(first)), jacobian(program, false) {}
    Program program;
    TapeJacobian jacobian;
  };

  [[nodiscard]] Index first_parameter() const {
    return Tape::kFirstUnknown + program_->tape().unknowns();
  }

  /// The Jacobian of J(x)·v.
  TapeJacobian& along(const Vector& v) {
    if (!second_) second_ = std::make_unique<SecondOrder>(*program_);
    Machine& machine = second_->jacobian.machine();
    machine.set(first_parameter(), parameters());
    machine.set(program_->tape().slots(), {v.data(), static_cast<std::size_t>(v.size())});
    return second_->jacobian;
  }

  const Program* program_;
  TapeJacobian first_;
  std::unique_ptr<SecondOrder> second_;
  Vector values_, sizes_;
};

}  // namespace hookstep::detail::tape
