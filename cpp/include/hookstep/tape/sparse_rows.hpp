#pragma once

#include <Eigen/SparseCore>
#include <hookstep/core/budget.hpp>
#include <hookstep/tape/machine.hpp>

namespace hookstep::detail::tape {

/// A sparse Jacobian, from the sparse gradient of every slot. It needs no colouring, so a few
/// dense rows or columns cost only their own entries.
class SparseRows {
 public:
  using Sparse = Eigen::SparseMatrix<double>;

  /// Finds the pattern, which holds for every x. False if the gradients have more than `limit`
  /// entries in all.
  bool analyze(const Machine& machine, Index limit, Budget& budget) {
    const Program& program = machine.program();
    const Index n = program.tape().unknowns();
    rows_.assign(program.value_slots(), {});
    columns_.resize(n);
    std::iota(columns_.begin(), columns_.end(), 0);
    for (Index j = 0; j < n; ++j) rows_[Tape::kFirstUnknown + j] = {j, j + 1};
    std::vector<Index> seen_in(n, -1);
    for (Index k = 0; k < program.length(); ++k) {
      const Instruction& step = program.instruction(k);
      budget.has_time();
      for (Index i = 0; i < step.size && program.link(k).dependence != 0; ++i) {
        const Index slot = step.out + i;
        if (step.op == Op::Gather) {
          rows_[slot] = rows_[step.map->sources[i]];
          continue;
        }
        const Index begin = std::ssize(columns_);
        program.for_each_source(k, i, machine.slots(), [&](Index source, double /*partial*/) {
          for (Index p = rows_[source].begin; p < rows_[source].end; ++p) {
            const int column = columns_[p];
            if (std::exchange(seen_in[column], slot) != slot) columns_.push_back(column);
          }
        });
        rows_[slot] = {begin, std::ssize(columns_)};
        if (rows_[slot].end > limit) return false;
      }
    }
    return find_pattern(program.tape());
  }

  [[nodiscard]] Index entries() const { return pattern_.nonZeros(); }

  void evaluate(Machine& machine, Sparse& out) {
    const Program& program = machine.program();
    machine.linearize();
    values_.resize(columns_.size(), 1.0);  // The unknowns' own gradients stay one.
    sums_.resize(program.tape().unknowns());
    for (Index k = 0; k < program.length(); ++k) {
      const Instruction& step = program.instruction(k);
      if (step.op == Op::Gather || program.link(k).dependence == 0) continue;
      for (Index i = 0; i < step.size; ++i) {
        program.for_each_source(k, i, machine.slots(), [&](Index source, double partial) {
          for (Index p = rows_[source].begin; p < rows_[source].end; ++p)
            sums_[columns_[p]] += scale(partial, values_[p]);
        });
        const Row row = rows_[step.out + i];
        for (Index p = row.begin; p < row.end; ++p)
          values_[p] = std::exchange(sums_[columns_[p]], 0);
      }
    }
    out = pattern_;
    for (Index p = 0; p < entries(); ++p) out.valuePtr()[p] = values_[origins_[p]];
  }

 private:
  /// Where a slot's gradient lies in `columns_` and `values_`.
  struct Row {
    Index begin = 0;
    Index end = 0;
  };

  bool find_pattern(const Tape& tape) {
    const auto for_each_entry = [&](auto visit) {
      for (Index i = 0; i < tape.residuals(); ++i) {
        const Row row = rows_[tape.output().at(i)];
        for (Index p = row.begin; p < row.end; ++p) visit(i, p);
      }
    };
    Index count = 0;
    for (Index i = 0; i < tape.residuals(); ++i)
      count += rows_[tape.output().at(i)].end - rows_[tape.output().at(i)].begin;
    if (count >= std::numeric_limits<int>::max() ||
        100.0 * static_cast<double>(count) > physical_memory())
      return false;
    pattern_.resize(tape.residuals(), tape.unknowns());
    int* starts = pattern_.outerIndexPtr();
    for_each_entry([&](Index /*i*/, Index p) { ++starts[columns_[p] + 1]; });
    std::partial_sum(starts, starts + tape.unknowns() + 1, starts);
    pattern_.resizeNonZeros(count);
    origins_.resize(count);
    std::vector<int> next(starts, starts + tape.unknowns());
    for_each_entry([&](Index i, Index p) {
      const int place = next[columns_[p]]++;
      pattern_.innerIndexPtr()[place] = static_cast<int>(i);
      pattern_.valuePtr()[place] = 0;
      origins_[place] = p;
    });
    return true;
  }

  std::vector<Row> rows_;
  std::vector<int> columns_;
  std::vector<double> values_, sums_;
  std::vector<Index> origins_;  ///< For each entry of the pattern, its place in `values_`.
  Sparse pattern_;
};

}  // namespace hookstep::detail::tape
