#pragma once

#include <algorithm>
#include <hookstep/core/space.hpp>
#include <hookstep/linalg/lists.hpp>

// Block-sparse storage, and the one product that the normal equations and their Schur complement
// are both made of.

namespace hookstep::detail {

/// Where the values of a block-sparse matrix lie. Each row of blocks is one dense panel, stored by
/// rows, with its cells side by side in the order of their columns.
struct BlockRows {
  struct Cell {
    int block;   ///< Its column block.
    int offset;  ///< Its first column in the panel.
    int width;
  };
  struct Panel {
    Index first;  ///< Its first value.
    int height;
    int stride;
  };
  /// A cell, by its row of blocks and its number in that.
  struct Place {
    int row;
    int cell;
  };

  Lists<Cell> cells;
  std::vector<Panel> panels;
  Index values = 0;

  /// Sorts `blocks`. `firsts` has the first column of each column block.
  void add_row(int height, std::vector<int>& blocks, const std::vector<int>& firsts) {
    std::ranges::sort(blocks);
    int stride = 0;
    for (const int block : blocks) {
      cells.items.push_back({block, stride, firsts[block + 1] - firsts[block]});
      stride += cells.items.back().width;
    }
    cells.close();
    panels.push_back({values, height, stride});
    values += Index{height} * stride;
  }

  /// A column's cells lie far apart in memory, so those a little way ahead are asked for early.
  template <class Scalar>
  EIGEN_ALWAYS_INLINE void prefetch([[maybe_unused]] const Scalar* data,
                                    [[maybe_unused]] std::span<const Place> ahead) const {
#ifdef __GNUC__
    constexpr std::size_t kNear = 4, kFar = 8;
    constexpr Index kLine = 64 / sizeof(Scalar), kMost = 24 * kLine;
    if (ahead.size() <= kFar) return;
    __builtin_prefetch(&panels[ahead[kFar].row]);
    __builtin_prefetch(&cells.starts[ahead[kFar].row]);
    const auto [first, height, stride] = panels[ahead[kNear].row];
    __builtin_prefetch(cells[ahead[kNear].row].data());
    for (Index k = 0; k < std::min(Index{height} * stride, kMost); k += kLine)
      __builtin_prefetch(data + first + k);
#endif
  }

  /// The cells of each of `count` column blocks, in the rows from `first_row`.
  [[nodiscard]] Lists<Place> by_column(int count, int first_row = 0) const {
    return {count, [&](auto add) {
              for (int row = first_row; row < cells.size(); ++row) {
                for (int k = 0; const Cell& cell : cells[row]) add(cell.block, Place{row, k++});
              }
            }};
  }
};

/// target += sign·Aᵀ·B, where A and B are columns of one panel.
template <std::floating_point Scalar>
struct PanelProduct {
  Index target_stride;
  const Scalar* a;
  Index a_width;
  Index stride;
  Index height;
  Scalar sign;

  void add(Scalar* target, const Scalar* b, Index b_width) const {
    switch (height) {
      case 2:
        return add_in_strips<2>(target, b, b_width);
      case 3:
        return add_in_strips<3>(target, b, b_width);
      case 6:
        return add_in_strips<6>(target, b, b_width);
      default:
        return add_in_strips<Eigen::Dynamic>(target, b, b_width);
    }
  }

 private:
  /// Strips of a fixed width stay in vector registers, whatever the sizes of the blocks.
  template <int Height>
  void add_in_strips(Scalar* target, const Scalar* b, Index b_width) const {
    Index j = 0;
    for (; j + 4 <= b_width; j += 4) add_strip<Height, 4>(target + j, b + j);
    for (; j + 2 <= b_width; j += 2) add_strip<Height, 2>(target + j, b + j);
    if (j < b_width) add_strip<Height, 1>(target + j, b + j);
  }

  template <int Height, int Width>
  void add_strip(Scalar* target, const Scalar* b) const {
    using Strip = Eigen::Array<Scalar, Width, 1>;
    const PanelProduct at = *this;  // So that writing to the target cannot seem to change it.
    if constexpr (Height == Eigen::Dynamic) {
      for (Index k = 0; k < at.a_width; ++k, target += at.target_stride) {
        Strip sum = Strip::Zero();
        for (Index i = 0; i < at.height; ++i)
          sum += at.a[i * at.stride + k] * Strip::Map(b + i * at.stride);
        Strip::Map(target) += at.sign * sum;
      }
    } else {
      [&]<int... I>(std::integer_sequence<int, I...>) {
        const std::array<Strip, Height> rows{Strip(at.sign * Strip::Map(b + I * at.stride))...};
        for (Index k = 0; k < at.a_width; ++k, target += at.target_stride)
          Strip::Map(target) += (... + (at.a[I * at.stride + k] * rows[I]));
      }(std::make_integer_sequence<int, Height>());
    }
  }
};

/// Adds one row of blocks of sign·MᵀM, up to the diagonal, to a panel. `column` lists that column's
/// cells in M. `offsets` has the place of each column block in the panel, or is null for the
/// diagonal block alone, which then begins at `target`.
template <std::floating_point Scalar>
void add_gram_row(const BlockRows& rows, const Scalar* values,
                  std::span<const BlockRows::Place> column, Scalar sign, Scalar* target,
                  Index target_stride, const int* offsets) {
  for (std::size_t place = 0; place < column.size(); ++place) {
    rows.prefetch(values, column.subspan(place));
    const auto [row, last] = column[place];
    const auto cells = rows.cells[row];
    const auto [first, height, stride] = rows.panels[row];
    const Scalar* own = values + first + cells[last].offset;
    const PanelProduct<Scalar> product{target_stride, own, cells[last].width, stride, height, sign};
    if (offsets == nullptr) product.add(target, own, cells[last].width);
    for (int k = 0; k <= last && offsets != nullptr;) {
      // Cells that are neighbours in the target too go as one.
      const int from = cells[k].offset;
      const int to = offsets[cells[k].block];
      int width = 0;
      for (; k <= last && offsets[cells[k].block] == to + width; ++k) width += cells[k].width;
      product.add(target + to, values + first + from, width);
    }
  }
}

}  // namespace hookstep::detail
