#pragma once

#include <algorithm>
#include <hookstep/core/memory.hpp>
#include <hookstep/tape/operations.hpp>
#include <limits>
#include <memory>
#include <span>
#include <vector>

namespace hookstep::detail::tape {

/// The constants of a linear operation.
struct LinearMap {
  std::vector<int> starts{};      ///< Sparse: where each row begins in the other two.
  std::vector<int> sources{};     ///< Gather and Sparse: slots.
  std::vector<double> weights{};  ///< Sparse; for Dense, the matrix by columns.
  Index rows = 0;                 ///< Dense.
  Index cols = 0;
};

/// One whole-array operation, which fills the slots from `out`.
struct Instruction {
  Op op = Op::Add;
  Index out = 0;
  Index size = 0;
  std::array<Operand, 3> operands{};
  std::shared_ptr<const LinearMap> map{};
};

/// A function as a list of operations on numbered slots, each of which is written once. Slots 0
/// and 1 hold those numbers; the unknowns follow, then the parameters, which have no derivative.
class Tape {
 public:
  static constexpr Operand kZero{0, 0};
  static constexpr Operand kOne{1, 0};
  static constexpr Index kFirstUnknown = 2;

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
    require(is_entrywise(op), "this is no entrywise operation");
    if (size == 0) return kZero;
    if (a.stride + b.stride + c.stride == 0) size = 1;
    return emit({.op = op,
                 .size = size,
                 .operands = {checked(a, size), checked(b, size), checked(c, size)}});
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
    residuals_ = size;
  }

  /// Gives `slots` its size and its constants.
  void initialize(Eigen::VectorXd& slots) const {
    require_room("a recorded function", slots_, 1, sizeof(double) * static_cast<double>(slots_),
                 "Leave jac out, or pass your own");
    slots.setZero(slots_);
    const double* next = pool_.data();
    for (const auto& [start, size] : runs_) {
      std::copy_n(next, size, slots.data() + start);
      next += size;
    }
  }

  [[nodiscard]] const std::vector<Instruction>& instructions() const { return instructions_; }
  [[nodiscard]] Operand output() const { return output_; }
  [[nodiscard]] Index slots() const { return slots_; }
  [[nodiscard]] Index unknowns() const { return unknowns_; }
  [[nodiscard]] Index parameters() const { return parameters_; }
  [[nodiscard]] Index residuals() const { return residuals_; }

 private:
  static void require_slot(Index slot, Index end) {
    require(slot >= 0 && slot < end, "an operand is not on this tape");
  }

  [[nodiscard]] Operand checked(Operand operand, Index size) const {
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
  Operand output_;
  Index slots_ = 0;
  Index unknowns_;
  Index parameters_;
  Index residuals_ = 0;
};

/// Applies a linear instruction to `slots`, which may hold values or tangents. For tangents, zeros
/// are skipped as in `scale`.
template <bool Tangents>
void apply_linear(const Instruction& instruction, double* slots) {
  const LinearMap& map = *instruction.map;
  const auto times = [](double weight, double value) {
    return Tangents ? scale(weight, value) : weight * value;
  };
  double* out = slots + instruction.out;
  if (instruction.op == Op::Gather) {
    for (Index i = 0; i < instruction.size; ++i) out[i] = slots[map.sources[i]];
  } else if (instruction.op == Op::Sparse) {
    for (Index i = 0; i < instruction.size; ++i) {
      double sum = 0;
      for (int k = map.starts[i]; k < map.starts[i + 1]; ++k)
        sum += times(map.weights[k], slots[map.sources[k]]);
      out[i] = sum;
    }
  } else {
    std::fill_n(out, instruction.size, 0.0);
    const double* vector = slots + instruction.operands[0].start;
    for (Index first = 0; first < instruction.size; first += map.rows, vector += map.cols) {
      for (Index j = 0; j < map.cols; ++j) {
        const double value = vector[j];
        if (Tangents && value == 0) continue;
        const double* column = &map.weights[j * map.rows];
        for (Index i = 0; i < map.rows; ++i) out[first + i] += times(column[i], value);
      }
    }
  }
}

}  // namespace hookstep::detail::tape
