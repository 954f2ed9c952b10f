#pragma once

#include <bit>
#include <hookstep/tape/program.hpp>
#include <map>

namespace hookstep::detail::tape {

/// A short program and its Jacobian as operations on single numbers. Moves of data, repeats and
/// products with zero or one leave no trace, so each derivative has only the terms that it needs.
class ScalarGraph {
 public:
  enum class Kind : std::uint8_t { Constant, Input, Entrywise, AddProduct, SubtractProduct };

  /// A product's factors are its first two operands. Operands precede their node.
  struct Node {
    Kind kind = Kind::Entrywise;
    Op op = Op::Add;
    std::array<int, 3> operands{};
    std::uint64_t content = 0;  ///< The bits of a constant, or the number of an input.

    auto operator<=>(const Node&) const = default;
  };

  std::vector<Node> nodes;
  std::vector<int> values;
  std::vector<int> slopes;  ///< Entry j·height + i is that of value i by unknown j.
  std::vector<int> roots;   ///< See `Program::roots`.

  /// The inputs are the unknowns and then the parameters. The program has no guards and no tables.
  explicit ScalarGraph(const Program& program) : program_(&program) {
    const Tape& tape = program.tape();
    Eigen::VectorXd constants;
    tape.initialize(constants);
    for (const double value : constants) slots_.push_back(constant(value));
    for (Index k = 0; k < tape.unknowns() + tape.parameters(); ++k)
      slots_[Tape::kFirstUnknown + k] =
          intern({.kind = Kind::Input, .content = static_cast<std::uint64_t>(k)});
    for (Index k = 0; k < std::ssize(tape.instructions()); ++k) {
      for (Index i = 0; i < program.instruction(k).size && program.runs(k) != Runs::Never; ++i)
        slots_[program.instruction(k).out + i] = entry_of(k, i);
    }
    for (const Index k : program.roots()) {
      const auto first = slots_.begin() + program.instruction(k).out;
      roots.insert(roots.end(), first, first + program.instruction(k).size);
    }
    slopes.resize(tape.residuals() * tape.unknowns());
    for (Index i = 0; i < tape.residuals(); ++i) {
      values.push_back(slots_[tape.output().at(i)]);
      differentiate(i);
    }
  }

 private:
  static constexpr int kZero = 0, kOne = 1;  ///< As the first two slots are.

  int intern(const Node& node) {
    const auto [found, is_new] = known_.try_emplace(node, static_cast<int>(nodes.size()));
    if (is_new) nodes.push_back(node);
    return found->second;
  }

  int constant(double value) {
    return intern({.kind = Kind::Constant, .content = std::bit_cast<std::uint64_t>(value)});
  }

  int apply(Op op, int a, int b = kZero, int c = kZero) {
    if ((op == Op::Add || op == Op::Multiply) && a > b) std::swap(a, b);
    if (op == Op::Multiply && a == kOne) return b;
    return intern({.op = op, .operands = {a, b, c}});
  }

  /// sum + factor·a·b. Where the program chooses, the branch that is not taken may be NaN.
  int add_product(int sum, double factor, int a, int b) {
    if (a == kZero || b == kZero) return sum;
    if (std::abs(factor) != 1) a = apply(Op::Multiply, constant(std::abs(factor)), a);
    const bool plain = a == kOne || b == kOne;
    if (sum != kZero && !plain && !program_->chooses())
      return intern(
          {.kind = factor > 0 ? Kind::AddProduct : Kind::SubtractProduct, .operands = {a, b, sum}});
    const int product = apply(program_->chooses() && !plain ? Op::Scale : Op::Multiply, a, b);
    if (sum == kZero) return factor > 0 ? product : apply(Op::Negative, product);
    return apply(factor > 0 ? Op::Add : Op::Subtract, sum, product);
  }

  int entry_of(Index k, Index i) {
    const Instruction& step = program_->instruction(k);
    const auto operand = [&](int side) { return slots_[step.operands[side].at(i)]; };
    if (is_entrywise(step.op)) return apply(step.op, operand(0), operand(1), operand(2));
    int sum = kZero;
    program_->for_each_source(k, i, nullptr, [&](Index source, double weight) {
      sum = add_product(sum, weight, kOne, slots_[source]);
    });
    return sum;
  }

  /// One sweep backwards from a value.
  void differentiate(Index value) {
    const Tape& tape = program_->tape();
    std::vector<int> adjoints(program_->value_slots(), kZero);
    adjoints[tape.output().at(value)] = kOne;
    for (Index k = program_->length() - 1; k >= 0; --k) {
      const Instruction& step = program_->instruction(k);
      const Link& link = program_->link(k);
      for (Index i = step.size - 1; i >= 0 && link.dependence != 0; --i) {
        const int adjoint = adjoints[step.out + i];
        if (adjoint == kZero) continue;
        const auto pass_on = [&](Index source, double factor, int weight = kOne) {
          adjoints[source] = add_product(adjoints[source], factor, weight, adjoint);
        };
        if (!is_entrywise(step.op)) program_->for_each_source(k, i, nullptr, pass_on);
        for (int side = 0; side < 2; ++side) {
          const auto& [weight, factor] = link.partials[side];
          if (link.through[side] != 0)
            pass_on(step.operands[side].at(i), factor, slots_[weight.at(i)]);
        }
      }
    }
    for (Index j = 0; j < tape.unknowns(); ++j)
      slopes[j * tape.residuals() + value] = adjoints[Tape::kFirstUnknown + j];
  }

  const Program* program_;
  std::map<Node, int> known_;
  std::vector<int> slots_;  ///< The node of each.
};

}  // namespace hookstep::detail::tape
