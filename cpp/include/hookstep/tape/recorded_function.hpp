#pragma once

#include <hookstep/tape/false_slopes.hpp>
#include <hookstep/tape/paths.hpp>
#include <hookstep/tape/tape_jacobian.hpp>
#include <memory>

namespace hookstep::detail::tape {

/// A recorded function with its first and second derivatives. One for each thread.
class RecordedFunction {
 public:
  using Vector = Eigen::VectorXd;

  explicit RecordedFunction(Paths& paths) : paths_(&paths) { enter(paths.first()); }

  void set_parameters(std::span<const double> values) {
    require_length("a row of parameters", std::ssize(values), tape().parameters(),
                   "that was recorded");
    parameters_.assign(values.begin(), values.end());
    machine().set(first_parameter(), values);
  }

  /// No path is recorded outside them.
  void set_bounds(const Bounds& bounds) { bounds_ = bounds; }

  void residual(const Vector& x, Vector& out) { machine_at(x).evaluate(out); }

  /// False if the time ran out.
  bool jacobian(const Vector& x, AnyMatrix<double>& out, Budget& budget) {
    if (!chain_rule(x, out, budget)) return false;
    if (path_->first.may_be_singular()) false_slopes_.mend(*this, x, bounds_, out, budget);
    return !budget.exhausted();
  }

  /// The Jacobian of the path at x, unchecked.
  bool chain_rule(const Vector& x, AnyMatrix<double>& out, Budget& budget) {
    machine_at(x);
    return path_->first.evaluate(x, out, budget);
  }

  /// That of the path which the function takes at x, moved there.
  Machine& machine_at(const Vector& x) {
    for (machine().move_to(x); const auto turns = machine().departure(); machine().move_to(x)) {
      const Paths::Pointer next = paths_->taking(*turns, x, parameters_);
      require(next != path_->program, "two paths of the recorded function cannot be told apart");
      enter(next);
    }
    return machine();
  }

  /// The n × m matrix (H₁·v, …, Hₘ·v).
  AnyMatrix<double> hess_products(const Vector& x, const Vector& v, Budget& budget) {
    AnyMatrix<double> change;
    if (!along(x, v).evaluate(x, change, budget))
      return SparseRows::Sparse(x.size(), tape().residuals());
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
      Machine& machine = along(x, v).machine();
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
  /// more than rounding can explain; −1 if there is none. `single` says that it is in float32.
  Index first_difference(const Vector& x, const Eigen::Ref<const Vector>& actual,
                         bool single = false) {
    const double rounding = single ? kSingleRounding : kRounding;
    Machine& at_x = machine_at(x);
    if (tape().residuals() != actual.size()) return std::min(tape().residuals(), actual.size());
    Index found = -1;
    at_x.for_each_block([&](Index first, Index count) {
      if (found >= 0) return;
      if (const Index i = first_difference_in_block(actual.data() + first, count, rounding); i >= 0)
        found = first + i;
    });
    return found;
  }

 private:
  /// What a long chain of operations can lose, in double and in single precision.
  static constexpr double kRounding = 1e-12, kSingleRounding = 1e-5;

  struct SecondOrder {
    explicit SecondOrder(const Program& first)
        : program(tangent_tape(first)), jacobian(program, false) {}
    Program program;
    TapeJacobian jacobian;
  };

  /// This thread's workspace for one program.
  struct Path {
    explicit Path(Paths::Pointer shared) : program(std::move(shared)), first(*program, true) {}
    Paths::Pointer program;
    TapeJacobian first;
    std::unique_ptr<SecondOrder> second;
  };

  Machine& machine() { return path_->first.machine(); }
  [[nodiscard]] const Tape& tape() const { return path_->program->tape(); }
  [[nodiscard]] Index first_parameter() const { return Tape::kFirstUnknown + tape().unknowns(); }

  /// A large workspace goes when its path is left, unless an operator may refer to it.
  void enter(const Paths::Pointer& program) {
    constexpr Index kKeptSlots = 100'000;
    if (path_ != nullptr && tape().slots() > kKeptSlots && !path_->first.is_operator())
      visited_.erase(path_->program.get());
    path_ = &visited_.try_emplace(program.get(), program).first->second;
    machine().set(first_parameter(), parameters_);
  }

  /// The Jacobian of J(x)·v.
  TapeJacobian& along(const Vector& x, const Vector& v) {
    machine_at(x);
    if (!path_->second) path_->second = std::make_unique<SecondOrder>(*path_->program);
    Machine& second = path_->second->jacobian.machine();
    second.set(first_parameter(), parameters_);
    second.set(tape().slots(), {v.data(), static_cast<std::size_t>(v.size())});
    return path_->second->jacobian;
  }

  Index first_difference_in_block(const double* actual, Index count, double rounding) {
    values_.resize(count);
    machine().values(values_.data());
    bool measured = false;
    for (Index i = 0; i < count; ++i) {
      const double gap = std::abs(values_[i] - actual[i]);
      const double size = std::max(std::abs(actual[i]), machine().least_sensitivity(i));
      if (gap <= rounding * size + std::numeric_limits<double>::min() && gap < kInfinity) continue;
      if (!std::isfinite(values_[i]) && !std::isfinite(actual[i])) continue;
      if (!std::isfinite(gap)) return i;
      if (!std::exchange(measured, true)) {
        sizes_.resize(count);
        machine().sensitivity(sizes_.data());
      }
      // Where a slope is infinite, rounding can cost half the digits.
      if (gap > (std::isfinite(sizes_[i])
                     ? rounding * sizes_[i]
                     : std::sqrt(rounding) * std::max(std::abs(actual[i]), 1.0)))
        return i;
    }
    return -1;
  }

  Paths* paths_;
  std::unordered_map<const Program*, Path> visited_;
  Path* path_ = nullptr;
  std::vector<double> parameters_;
  Bounds bounds_;
  FalseSlopes false_slopes_;
  Vector values_, sizes_;
};

}  // namespace hookstep::detail::tape
