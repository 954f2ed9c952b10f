#pragma once

#include <algorithm>
#include <hookstep/tape/operations.hpp>
#include <memory>
#include <vector>

namespace hookstep::detail::tape {

/// The constants of a linear operation or a table.
struct LinearMap {
  std::vector<int> starts{};      ///< Sparse: where each row begins in the other two.
  std::vector<int> sources{};     ///< Gather and Sparse: slots.
  std::vector<double> weights{};  ///< Sparse; the matrix by columns; the table.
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

/// Calls visit(first, count) for each run of slots that the instruction reads.
void for_each_input(const Instruction& step, std::invocable<Index, Index> auto visit) {
  if (step.op == Op::Dense) {
    visit(step.operands[0].start, step.size / step.map->rows * step.map->cols);
  } else if (is_entrywise(step.op)) {
    for (int k = 0; k < arity(step.op); ++k)
      visit(step.operands.at(k).start, step.operands.at(k).extent(step.size));
  } else {
    for (const int source : step.map->sources) visit(source, 1);
  }
}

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

/// NaN is located beyond the table's end, and takes its first entry.
inline void look_up(const Instruction& step, double* slots) {
  const std::vector<double>& table = step.map->weights;
  const auto last = static_cast<double>(table.size() - 1);
  for (Index i = 0; i < step.size; ++i) {
    const double a = slots[step.operands[0].at(i)];
    slots[step.out + i] =
        step.op == Op::Locate
            ? static_cast<double>(std::ranges::upper_bound(table, a) - table.begin())
            : table[static_cast<std::size_t>(a > 0 ? std::min(a, last) : 0)];
  }
}

/// Computes the instruction's values.
inline void execute(const Instruction& step, double* slots) {
  if (!step.map)
    apply_entrywise(step.op, step.operands, slots, slots + step.out, step.size);
  else if (is_entrywise(step.op))
    look_up(step, slots);
  else
    apply_linear<false>(step, slots);
}

}  // namespace hookstep::detail::tape
