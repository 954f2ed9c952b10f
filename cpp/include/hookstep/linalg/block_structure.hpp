#pragma once

#include <algorithm>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/linalg/lists.hpp>

namespace hookstep::detail {

/// The blocks that a sparse matrix is made of, found from its pattern alone.
struct BlockStructure {
  std::vector<int> first_columns;  ///< Of each column block, and then the number of columns.
  std::vector<int> first_rows;     ///< The same for the row blocks.
  Lists<> by_row;                  ///< The column blocks in each row block.
  Lists<> by_column;

  /// Of a compressed matrix.
  template <SparseMatrix Sparse>
  explicit BlockStructure(const Sparse& matrix) {
    const Lists<> rows = transposed(group_columns(matrix), static_cast<int>(matrix.rows()));
    for (int i = 0; i < rows.size(); ++i) {
      if (i > 0 && std::ranges::equal(rows[i], rows[i - 1])) continue;
      first_rows.push_back(i);
      by_row.items.insert(by_row.items.end(), rows[i].begin(), rows[i].end());
      by_row.close();
    }
    first_rows.push_back(rows.size());
    by_column = transposed(by_row, static_cast<int>(first_columns.size()) - 1);
  }

  [[nodiscard]] int width(int block) const {
    return first_columns[block + 1] - first_columns[block];
  }
  [[nodiscard]] int height(int row) const { return first_rows[row + 1] - first_rows[row]; }

  /// The most columns in any row.
  [[nodiscard]] int widest_row() const {
    int widest = 0;
    for (int row = 0; row < by_row.size(); ++row) {
      int columns = 0;
      for (const int block : by_row[row]) columns += width(block);
      widest = std::max(widest, columns);
    }
    return widest;
  }

  /// Column blocks of which no two share a row, taken greedily from those with the fewest
  /// neighbours: the points of a scene, or each curve's own parameters.
  [[nodiscard]] std::vector<bool> independent_blocks() const {
    std::vector<Index> neighbours(by_column.size());
    for (int row = 0; row < by_row.size(); ++row) {
      for (const int block : by_row[row]) neighbours[block] += std::ssize(by_row[row]) - 1;
    }
    std::vector<int> order(by_column.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](int block) { return std::pair(neighbours[block], block); });
    std::vector<bool> chosen(by_column.size());
    std::vector<bool> taken(by_row.size());
    for (const int block : order) {
      if (std::ranges::any_of(by_column[block], [&](int row) { return taken[row]; })) continue;
      chosen[block] = true;
      for (const int row : by_column[block]) taken[row] = true;
    }
    return chosen;
  }

 private:
  /// A column joins its neighbours if its rows are among theirs, or theirs among its own, and at
  /// least half as many: a camera's shift in x is not in the rows for y. Returns each block's rows.
  template <SparseMatrix Sparse>
  Lists<> group_columns(const Sparse& matrix) {
    Lists<> blocks;
    std::span<const int> rows;
    const auto close = [&] {
      blocks.items.insert(blocks.items.end(), rows.begin(), rows.end());
      blocks.close();
    };
    for (int j = 0; j < matrix.cols(); ++j) {
      std::span<const int> fewer(matrix.innerIndexPtr() + matrix.outerIndexPtr()[j],
                                 matrix.innerIndexPtr() + matrix.outerIndexPtr()[j + 1]);
      const auto own = fewer;
      auto more = rows;
      if (fewer.size() > more.size()) std::swap(fewer, more);
      if (!fewer.empty() && 2 * fewer.size() >= more.size() &&
          (std::ranges::equal(more, fewer) || std::ranges::includes(more, fewer))) {
        rows = more;
        continue;
      }
      if (j > 0) close();
      first_columns.push_back(j);
      rows = own;
    }
    close();
    first_columns.push_back(static_cast<int>(matrix.cols()));
    return blocks;
  }
};

}  // namespace hookstep::detail
