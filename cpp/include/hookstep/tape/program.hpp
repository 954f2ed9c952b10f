#pragma once

#include <cstring>
#include <functional>
#include <hookstep/tape/folding.hpp>
#include <hookstep/tape/partials.hpp>
#include <numeric>

namespace hookstep::detail::tape {

/// Bit j mod 64 is set if something may depend on unknown j.
using Dependence = std::uint64_t;

constexpr Dependence dependence_on(Index unknown) {
  return Dependence{1} << static_cast<unsigned>(unknown % 64);
}

/// The chain rule at one instruction: its tangent is the sum of partial·tangent over the operands.
struct Link {
  bool live = false;  ///< Whether the output is made from it.
  Dependence dependence = 0;
  std::array<Dependence, 2> through{};
  std::array<Partial, 2> partials{};
  /// Whether its tangent is read only as a whole, and so need not lie in its own slots.
  bool read_whole = true;
  /// For each operand, the instruction whose whole result that is, or −1.
  std::array<Index, 2> makers{-1, -1};
};

/// When an instruction is run.
enum class Runs : std::uint8_t { Never, ForNewParameters, ForNewUnknowns };

/// A tape with the instructions for its partial derivatives appended. Threads may share it.
class Program {
 public:
  explicit Program(Tape tape)
      : tape_(Folding::of(std::move(tape))),
        value_slots_(tape_.slots()),
        links_(tape_.instructions().size()) {
    std::vector<Dependence> dependences(value_slots_);
    for (Index j = 0; j < tape_.unknowns(); ++j)
      dependences[Tape::kFirstUnknown + j] = dependence_on(j);
    const std::vector<bool> live = needed_for({{tape_.output(), tape_.block()}});
    for (Index k = 0; k < length(); ++k) {
      if (live[k]) link(k, dependences);
    }
    output_maker_ = note_read(tape_.output().start, tape_.output().extent(tape_.block()), true);
    schedule();
  }

  [[nodiscard]] const Tape& tape() const { return tape_; }
  /// The number of the function's own instructions, and of their slots.
  [[nodiscard]] Index length() const { return std::ssize(links_); }
  [[nodiscard]] Index value_slots() const { return value_slots_; }
  [[nodiscard]] const Instruction& instruction(Index k) const { return tape_.instructions()[k]; }
  [[nodiscard]] const Link& link(Index k) const { return links_[k]; }
  [[nodiscard]] Index output_maker() const { return output_maker_; }
  [[nodiscard]] Runs runs(Index k) const { return schedule_[k]; }
  /// Whether the formula depends on a test of the unknowns.
  [[nodiscard]] bool chooses() const { return chooses_; }
  /// The roots and powers of the unknowns, which may have no slope where they are zero.
  [[nodiscard]] const std::vector<Index>& roots() const { return roots_; }

  /// Calls visit(slot, derivative) for what entry i of instruction k is made from. `slots` holds
  /// the values and partials.
  void for_each_source(Index k, Index i, const double* slots, auto visit) const {
    const Instruction& step = instruction(k);
    if (is_entrywise(step.op)) {
      for (int side = 0; side < 2; ++side) {
        const auto& [weight, factor] = links_[k].partials[side];
        if (links_[k].through[side] != 0)
          visit(step.operands[side].at(i), factor * slots[weight.at(i)]);
      }
      return;
    }
    const LinearMap& map = *step.map;
    if (step.op == Op::Gather) {
      visit(map.sources[i], 1.0);
    } else if (step.op == Op::Sparse) {
      for (int p = map.starts[i]; p < map.starts[i + 1]; ++p) visit(map.sources[p], map.weights[p]);
    } else {
      const Index first = step.operands[0].start + i / map.rows * map.cols;
      for (Index j = 0, p = i % map.rows; j < map.cols; ++j, p += map.rows) {
        if (map.weights[p] != 0) visit(first + j, map.weights[p]);
      }
    }
  }

 private:
  /// Operands, each with its number of entries.
  using Results = std::vector<std::pair<Operand, Index>>;

  /// Which instructions the results are made from.
  [[nodiscard]] std::vector<bool> needed_for(const Results& results) const {
    std::vector<char> used(tape_.slots());
    std::vector<bool> needed(tape_.instructions().size());
    const auto use = [&](Index first, Index count) { std::fill_n(&used[first], count, 1); };
    for (const auto& [operand, size] : results) use(operand.start, operand.extent(size));
    for (Index k = std::ssize(needed) - 1; k >= 0; --k) {
      const Instruction& step = instruction(k);
      needed[k] = std::memchr(&used[step.out], 1, step.size) != nullptr;
      if (needed[k]) for_each_input(step, use);
    }
    return needed;
  }

  /// The output, the guards' operands and the partials.
  [[nodiscard]] Results results() const {
    Results all{{tape_.output(), tape_.block()}};
    for (const Guard& guard : tape_.guards())
      all.emplace_back(guard.operand, std::ssize(guard.expected));
    for (Index k = 0; k < length(); ++k) {
      for (const Partial& partial : links_[k].partials) {
        if (partial.weight.start >= Tape::kFirstUnknown)
          all.emplace_back(partial.weight, instruction(k).size);
      }
    }
    return all;
  }

  void schedule() {
    const std::vector<bool> needed = needed_for(results());
    std::vector<char> moving(tape_.slots());
    std::fill_n(moving.begin() + Tape::kFirstUnknown, tape_.unknowns(), 1);
    schedule_.resize(tape_.instructions().size(), Runs::Never);
    for (Index k = 0; k < std::ssize(schedule_); ++k) {
      if (!needed[k]) continue;
      const Instruction& step = instruction(k);
      bool moves = false;
      for_each_input(step, [&](Index first, Index count) {
        moves = moves || std::memchr(&moving[first], 1, count) != nullptr;
      });
      schedule_[k] = moves ? Runs::ForNewUnknowns : Runs::ForNewParameters;
      if (moves) std::fill_n(&moving[step.out], step.size, 1);
      if (!moves || k >= length()) continue;
      chooses_ |= step.op == Op::Less || step.op == Op::LessEqual || step.op == Op::Equal;
      if (step.op == Op::Sqrt || step.op == Op::Cbrt || step.op == Op::Power) roots_.push_back(k);
    }
  }

  void link(Index k, std::vector<Dependence>& dependences) {
    const Instruction step = instruction(k);  // A copy, since the rules append to the tape.
    Link& link = links_[k];
    link.live = true;
    const auto of = [&](Index first, Index count) {
      return std::reduce(&dependences[first], &dependences[first] + count, Dependence{0},
                         std::bit_or());
    };
    if (is_entrywise(step.op)) {
      PartialRules rules(tape_, step);
      for (int side = 0; side < std::min(arity(step.op), 2); ++side) {
        const Operand operand = step.operands[side];
        const Dependence through = of(operand.start, operand.extent(step.size));
        if (through == 0) continue;
        link.makers[side] = note_read(operand.start, operand.extent(step.size), true);
        link.partials[side] = side == 0 ? rules.by_first() : rules.by_second();
        if (link.partials[side].factor != 0) link.dependence |= link.through[side] = through;
      }
    } else {
      for_each_input(step, [&](Index first, Index count) {
        link.dependence |= of(first, count);
        note_read(first, count, false);
      });
    }
    std::fill_n(dependences.begin() + step.out, step.size, link.dependence);
  }

  /// Notes that the tangents of these slots are read. Returns the instruction whose whole result
  /// they are, if the reader can take that from `anywhere`; else −1.
  Index note_read(Index first, Index count, bool anywhere) {
    const auto own = std::span(tape_.instructions()).first(length());
    const auto precedes = [&](const Instruction& step) { return step.out + step.size <= first; };
    Index k = std::ranges::partition_point(own, precedes) - own.begin();
    if (anywhere && k < length() && own[k].out == first && own[k].size == count) return k;
    for (; k < length() && own[k].out < first + count; ++k) links_[k].read_whole = false;
    return -1;
  }

  Tape tape_;
  Index value_slots_;
  std::vector<Link> links_;
  Index output_maker_ = -1;
  std::vector<Runs> schedule_;
  std::vector<Index> roots_;
  bool chooses_ = false;
};

/// The tape of J(x)·v, whose own Jacobian holds the second derivatives along v. It has the slots
/// of `program`, and v in those that follow them.
inline Tape tangent_tape(const Program& program) {
  Tape tape = program.tape();
  std::vector<int> tangents(program.value_slots(), Tape::kZero.start);
  const auto number = [&](Index first, Index size, Index from) {
    std::iota(tangents.begin() + first, tangents.begin() + first + size, from);
  };
  number(Tape::kFirstUnknown, tape.unknowns(), tape.allocate(tape.unknowns()));
  const auto tangent_of = [&](Operand operand, Index size) {
    return tape.run_of(std::span<const int>(&tangents[operand.start], operand.extent(size)));
  };
  for (Index k = 0; k < program.length(); ++k) {
    const Instruction& step = program.instruction(k);
    const Link& link = program.link(k);
    if (link.dependence == 0) continue;
    Operand sum = Tape::kZero;
    if (step.op == Op::Dense) {
      const Index count = step.size / step.map->rows;
      sum = tape.dense(step.map, tangent_of(step.operands[0], count * step.map->cols), count);
    } else if (!is_entrywise(step.op)) {
      LinearMap map = *step.map;
      number(step.out, step.size, tape.slots());
      for (int& source : map.sources) source = tangents[source];
      sum = step.op == Op::Gather ? tape.run_of(std::span<const int>(map.sources))
                                  : tape.sparse(std::move(map));
    }
    for (int side = 0; side < 2; ++side) {
      if (link.through[side] == 0) continue;
      const auto& [weight, factor] = link.partials[side];
      Operand term = tangent_of(step.operands[side], step.size);
      if (weight.start != Tape::kOne.start || weight.stride != 0)
        term = tape.apply(Op::Scale, step.size, weight, term);
      if (factor != 1) term = tape.apply(Op::Multiply, step.size, tape.constant(factor), term);
      sum = side == 1 && link.through[0] != 0 ? tape.apply(Op::Add, step.size, sum, term) : term;
    }
    for (Index i = 0; i < step.size; ++i) tangents[step.out + i] = static_cast<int>(sum.at(i));
  }
  tape.replace_output(tangent_of(tape.output(), tape.block()));
  return tape;
}

}  // namespace hookstep::detail::tape
