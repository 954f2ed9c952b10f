#pragma once

#include <algorithm>
#include <cstring>
#include <hookstep/core/memory.hpp>
#include <hookstep/tape/instruction.hpp>
#include <limits>
#include <memory>
#include <span>
#include <vector>

namespace hookstep::detail::tape {

/// What the function's control flow found in some slots. The tape holds only where they are so.
struct Guard {
  Operand operand;
  std::vector<double> expected;
  Index after = 0;  ///< The number of instructions that precede it.
};

/// One form for both zeros, and for NaN a number that equals itself.
inline double as_outcome(double value) {
  return std::isnan(value) ? std::numeric_limits<double>::lowest() : value + 0.0;
}

/// Long data, which the copies of a tape share.
struct Data {
  Index start = 0;
  std::shared_ptr<const std::vector<double>> values;
};

/// A function as a list of operations on numbered slots, each of which is written once. Slots 0
/// and 1 hold those numbers; the unknowns follow, then the parameters, which have no derivative.
class Tape {
 public:
  static constexpr Operand kZero{0, 0};
  static constexpr Operand kOne{1, 0};
  static constexpr Index kFirstUnknown = 2;
  /// From this length, the arrays of a typical model no longer fit in the cache together.
  static constexpr Index kLong = 2048;

  Tape(Index unknowns, Index parameters) : unknowns_(unknowns), parameters_(parameters) {
    instructions_.reserve(32);
    constants(std::array{0.0, 1.0});
    allocate(unknowns + parameters);
  }

  /// Slots that the caller of the tape fills.
  Index allocate(Index size) {
    require(size >= 0 && size < std::numeric_limits<int>::max() - slots_,
            "the recorded function computes more than 2147483646 numbers");
    return std::exchange(slots_, slots_ + size);
  }

  Operand constants(std::span<const double> values) {
    align_for(std::ssize(values));
    if (std::ssize(values) >= kLong) return {stored_once(values), 1};
    const Index start = allocate(std::ssize(values));
    runs_.emplace_back(start, std::ssize(values));
    pool_.insert(pool_.end(), values.begin(), values.end());
    return {start, values.size() == 1 ? 0 : 1};
  }

  Operand constant(double value) { return constants({&value, 1}); }

  /// The operand for these slots, gathered if they are not a run.
  template <std::integral Slot>
  Operand run_of(std::span<const Slot> slots) {
    if (slots.empty()) return kZero;
    const Index stride = slots.size() > 1 && slots[1] != slots[0] ? 1 : 0;
    const Operand run{static_cast<Index>(slots[0]), stride};
    Index i = 0;
    while (i < std::ssize(slots) && slots[i] == run.at(i)) ++i;
    if (i == std::ssize(slots)) return checked(run, i);
    return gather({slots.begin(), slots.end()});
  }

  /// If no operand varies, the result is one slot with a stride of zero.
  Operand apply(Op op, Index size, Operand a, Operand b = kZero, Operand c = kZero) {
    require(is_entrywise(op) && op != Op::Locate && op != Op::Take,
            "this is no entrywise operation");
    if (size == 0) return kZero;
    if (a.stride + b.stride + c.stride == 0) size = 1;
    const std::array operands{checked(a, size), checked(b, size), checked(c, size)};
    if (const Instruction* same = is_costly(op) ? recent(op, size, operands) : nullptr)
      return {same->out, size == 1 ? 0 : 1};
    return emit({.op = op, .size = size, .operands = operands});
  }

  /// `Op::Locate` or `Op::Take`.
  Operand look_up(Op op, Index size, Operand a, std::vector<double> table) {
    require((op == Op::Locate || op == Op::Take) && !table.empty(), "this is no table");
    return emit({.op = op,
                 .size = std::min(size, a.extent(size)),
                 .operands = {checked(a, size)},
                 .map = std::make_shared<const LinearMap>(LinearMap{.weights = std::move(table)})});
  }

  void assume(Operand operand, std::vector<double> expected) {
    checked(operand, std::ssize(expected));
    for (double& value : expected) value = as_outcome(value);
    guards_.push_back({operand, std::move(expected), std::ssize(instructions_)});
  }

  /// Rows of weighted sums. A row may use those before it, as a running sum does.
  Operand sparse(LinearMap map) {
    const Index rows = std::ssize(map.starts) - 1;
    require(rows >= 0 && map.starts.front() == 0 && std::ranges::is_sorted(map.starts) &&
                map.starts.back() == std::ssize(map.sources) &&
                map.sources.size() == map.weights.size(),
            "the rows of a sparse operation are malformed");
    for (Index i = 0; i < rows; ++i) {
      for (int k = map.starts[i]; k < map.starts[i + 1]; ++k)
        require_slot(map.sources[k], slots_ + i);
    }
    return emit(
        {.op = Op::Sparse, .size = rows, .map = std::make_shared<const LinearMap>(std::move(map))});
  }

  /// The matrix times each of `count` vectors that lie end to end.
  Operand dense(std::shared_ptr<const LinearMap> map, Operand vectors, Index count) {
    const Index length = count * map->cols;
    if (length == 0) return kZero;
    if (vectors.stride == 0 && length > 1)
      vectors = gather(std::vector<int>(length, static_cast<int>(vectors.start)));
    return emit({.op = Op::Dense,
                 .size = count * map->rows,
                 .operands = {checked({vectors.start, 1}, length)},
                 .map = std::move(map)});
  }

  void set_output(Operand output, Index size) {
    output_ = checked(output, size);
    residuals_ = block_ = size;
  }

  void replace_output(Operand output) { output_ = checked(output, block_); }

  /// Gives `slots` its size and its constants.
  void initialize(Eigen::VectorXd& slots) const {
    require_room("a recorded function", slots_, 1, sizeof(double) * static_cast<double>(slots_),
                 "Leave jac out, or pass your own");
    slots.setZero(slots_);
    write_constants(slots.data(), 0);
  }

  /// Writes the constants whose slots are `from` or later.
  void write_constants(double* slots, Index from) const {
    auto next = pool_.end();
    for (auto run = runs_.rbegin(); run != runs_.rend() && run->first >= from; ++run)
      std::copy_n(next -= run->second, run->second, slots + run->first);
    for (const auto& [start, values] : data_) {
      if (start >= from) std::ranges::copy(*values, slots + start);
    }
  }

  [[nodiscard]] const std::vector<Guard>& guards() const { return guards_; }
  /// The residuals that one run gives: all, unless the tape is folded; see `Folding`.
  [[nodiscard]] Index block() const { return block_; }
  /// The data of a folded tape, of which the slots hold one block at a time.
  [[nodiscard]] const std::vector<Data>& streams() const { return streams_; }
  [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
  [[nodiscard]] Operand output() const { return output_; }
  [[nodiscard]] Index slots() const { return slots_; }
  [[nodiscard]] Index unknowns() const { return unknowns_; }
  [[nodiscard]] Index parameters() const { return parameters_; }
  [[nodiscard]] Index residuals() const { return residuals_; }

 private:
  friend class Folding;

  /// Data that the function uses again, as its x often, keep their slots.
  Index stored_once(std::span<const double> values) {
    for (const auto& [start, known] : data_) {
      if (known->size() == values.size() &&
          std::memcmp(known->data(), values.data(), values.size_bytes()) == 0)
        return start;
    }
    const auto copy = std::make_shared<const std::vector<double>>(values.begin(), values.end());
    data_.push_back({allocate(std::ssize(values)), copy});
    return data_.back().start;
  }

  /// An equal instruction among the last few, or null.
  [[nodiscard]] const Instruction* recent(Op op, Index size,
                                          const std::array<Operand, 3>& operands) const {
    constexpr std::size_t kSearched = 128;
    const auto last = std::span(instructions_).last(std::min(instructions_.size(), kSearched));
    const auto found = std::ranges::find_if(last, [&](const Instruction& step) {
      return step.op == op && step.size == size && step.operands == operands;
    });
    return found == last.end() ? nullptr : &*found;
  }

  static void require_slot(Index slot, Index end) {
    require(slot >= 0 && slot < end, "an operand is not on this tape");
  }

  // NOLINTNEXTLINE(modernize-use-nodiscard): the check alone is of use too.
  Operand checked(Operand operand, Index size) const {
    require_slot(operand.start, slots_);
    if (size > 0) require_slot(operand.at(size - 1), slots_);
    return operand;
  }

  Operand gather(std::vector<int> sources) {
    for (const int source : sources) require_slot(source, slots_);
    const Index size = std::ssize(sources);
    return emit(
        {.op = Op::Gather,
         .size = size,
         .map = std::make_shared<const LinearMap>(LinearMap{.sources = std::move(sources)})});
  }

  /// Long runs begin where vector loads are aligned. Then their rounding, too, does not depend on
  /// what precedes them.
  void align_for(Index size) {
    if (size >= 4) allocate((4 - slots_ % 4) % 4);
  }

  Operand emit(Instruction instruction) {
    if (instruction.size == 0) return kZero;
    if (is_entrywise(instruction.op)) align_for(instruction.size);
    instruction.out = allocate(instruction.size);
    const Instruction& stored = instructions_.emplace_back(std::move(instruction));
    return {stored.out, stored.size == 1 ? 0 : 1};
  }

  std::vector<Instruction> instructions_;
  std::vector<std::pair<Index, Index>> runs_;  ///< The start and size of each run of `pool_`.
  std::vector<double> pool_;
  std::vector<Data> data_, streams_;
  std::vector<Guard> guards_;
  Operand output_;
  Index slots_ = 0;
  Index unknowns_;
  Index parameters_;
  Index residuals_ = 0;
  Index block_ = 0;
};

}  // namespace hookstep::detail::tape
