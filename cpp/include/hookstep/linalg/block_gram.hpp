#pragma once

#include <hookstep/core/memory.hpp>
#include <hookstep/core/parallel.hpp>
#include <hookstep/linalg/block_rows.hpp>
#include <hookstep/linalg/block_structure.hpp>

namespace hookstep::detail {

/// AᵀA for a sparse A that is made of blocks. The blocks are numbered anew: those to be kept come
/// first, and then those to be eliminated. Only the cells up to the diagonal are stored.
template <std::floating_point Scalar>
class BlockGram {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  std::vector<int> firsts;  ///< The first column of each block, and then the number of columns.
  std::vector<int> order;   ///< A's column at each position.
  int kept = 0;             ///< The number of blocks.
  BlockRows layout;
  Vector values;

  /// Numbers the blocks, and lays out the copy of A. `lay_out` must follow.
  void analyze(const Sparse& matrix, const BlockStructure& structure,
               const std::vector<bool>& eliminated) {
    const std::vector<int> numbers = number_blocks(structure, eliminated);
    rows_ = {};
    std::vector<int> blocks;
    for (int row = 0; row < structure.by_row.size(); ++row) {
      blocks.clear();
      for (const int block : structure.by_row[row]) blocks.push_back(numbers[block]);
      rows_.add_row(structure.height(row), blocks, firsts);
    }
    require(rows_.values < std::numeric_limits<int>::max(),
            "the Jacobian has more than 2147483646 entries");
    columns_ = rows_.by_column(count());
    copy_.setZero(rows_.values);
    targets_.resize(matrix.nonZeros());
    std::vector<int> in_first_column(matrix.rows());
    for (int block = 0; block < count(); ++block) {
      for (const auto [row, cell] : columns_[block]) {
        const auto [first, height, stride] = rows_.panels[row];
        for (int i = 0; i < height; ++i)
          in_first_column[structure.first_rows[row] + i] =
              static_cast<int>(first) + i * stride + rows_.cells[row][cell].offset;
      }
      for (int k = 0; k < width(block); ++k) {
        const int* ends = matrix.outerIndexPtr() + order[firsts[block] + k];
        for (int p = ends[0]; p < ends[1]; ++p)
          targets_[p] = in_first_column[matrix.innerIndexPtr()[p]] + k;
      }
    }
  }

  /// The blocks in each row of the product, unsorted. With `fill`, those of the kept rows are the
  /// Schur complement's; then it gives up, and returns no rows, beyond so many values.
  [[nodiscard]] Lists<> pattern(bool fill, double most_values = kInfinity) const {
    Lists<> found;
    std::vector<int> seen_in(count(), -1);
    double values_found = 0;
    for (int block = 0; block < count(); ++block) {
      const auto add = [&](int other) {
        if (other > block || std::exchange(seen_in[other], block) == block) return;
        found.items.push_back(other);
        if (block < kept) values_found += width(block) * width(other);
      };
      const auto add_neighbours = [&](int of) {
        for (const auto& place : columns_[of]) {
          for (const auto& cell : rows_.cells[place.row]) add(cell.block);
        }
      };
      add(block);
      add_neighbours(block);
      for (const auto& place : columns_[block]) {
        const int last = rows_.cells[place.row].back().block;
        if (fill && block < kept && last >= kept && std::exchange(seen_in[last], block) != block)
          add_neighbours(last);
      }
      found.close();
      if (values_found > most_values) return {};
    }
    return found;
  }

  /// For a pattern that has at least the product's cells.
  void lay_out(const Lists<>& pattern) {
    layout = {};
    std::vector<int> blocks;
    for (int block = 0; block < count(); ++block) {
      blocks.assign(pattern[block].begin(), pattern[block].end());
      layout.add_row(width(block), blocks, firsts);
    }
    require_room("the product of the Jacobian with itself", firsts.back(), firsts.back(),
                 sizeof(Scalar) * static_cast<double>(layout.values), "Use the iterative solver");
    values.resize(layout.values);
  }

  /// For A = matrix·diag(factors), where the matrix has the pattern that was analyzed.
  void compute(const Sparse& matrix, const Vector& factors, int workers) {
    parallel_for(workers, count(), [&](Index block, int /*worker*/) {
      for (int k = firsts[block]; k < firsts[block + 1]; ++k) {
        const int* ends = matrix.outerIndexPtr() + order[k];
        const Scalar factor = factors[order[k]];
        for (int p = ends[0]; p < ends[1]; ++p) copy_[targets_[p]] = factor * matrix.valuePtr()[p];
      }
    });
    add_product(rows_, columns_, copy_.data(), 1, count(), values.data(), workers);
  }

  /// Adds sign·MᵀM to the first `blocks` rows of `target`, which has this product's layout. Each
  /// row is summed by one thread in one order. This product's own values begin at zero.
  void add_product(const BlockRows& rows, const Lists<BlockRows::Place>& columns,
                   const Scalar* source, Scalar sign, int blocks, Scalar* target, int workers) {
    offsets_.resize(workers);
    for (auto& offsets : offsets_) offsets.resize(count());
    const auto add_rows = [&](int first, int end) {
      parallel_for(workers, end - first, [&](Index task, int worker) {
        const int block = end - 1 - static_cast<int>(task);  // The longest rows go first.
        std::vector<int>& offsets = offsets_[worker];
        for (const auto& cell : layout.cells[block]) offsets[cell.block] = cell.offset;
        const auto& panel = layout.panels[block];
        if (target == values.data())
          values.segment(panel.first, Index{panel.height} * panel.stride).setZero();
        add_gram_row(rows, source, columns[block], sign, target + panel.first, panel.stride,
                     offsets.data());
      });
    };
    add_rows(0, kept);
    add_rows(kept, blocks);
  }

  [[nodiscard]] int count() const { return static_cast<int>(firsts.size()) - 1; }
  [[nodiscard]] int width(int block) const { return firsts[block + 1] - firsts[block]; }

  /// Where entry k of a block's diagonal lies among the values.
  [[nodiscard]] Index diagonal(int block, int k) const {
    const auto [first, height, stride] = layout.panels[block];
    return first + Index{k} * stride + stride - height + k;
  }

 private:
  std::vector<int> number_blocks(const BlockStructure& structure,
                                 const std::vector<bool>& eliminated) {
    std::vector<int> numbers(eliminated.size());
    firsts.assign(1, 0);
    order.clear();
    for (const bool late : {false, true}) {
      kept = count();
      for (int block = 0; block < std::ssize(eliminated); ++block) {
        if (eliminated[block] != late) continue;
        numbers[block] = count();
        for (int k = 0; k < structure.width(block); ++k)
          order.push_back(structure.first_columns[block] + k);
        firsts.push_back(static_cast<int>(order.size()));
      }
    }
    return numbers;
  }

  BlockRows rows_;
  Lists<BlockRows::Place> columns_;
  Vector copy_;               ///< Of A.
  std::vector<int> targets_;  ///< For each entry of A, its place in the copy.
  std::vector<std::vector<int>> offsets_;
};

}  // namespace hookstep::detail
