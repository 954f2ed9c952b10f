#pragma once

#include <hookstep/linalg/block_rows.hpp>

namespace hookstep::detail {

/// Makes a panel [W V], with V = RᵀR, into [Y R] with Y = R⁻ᵀW, by operations on its rows. Returns
/// the least pivot over its diagonal entry, or zero if one is not positive.
template <std::floating_point Scalar>
double eliminate(Scalar* panel, Index height, Index stride) {
  using Line = Eigen::Map<Eigen::ArrayX<Scalar>>;
  double least = 1;
  for (Index i = 0; i < height; ++i) {
    const Index diagonal = stride - height + i;
    Line row(panel + i * stride, stride);
    const Scalar entry = row[diagonal];
    for (Index k = 0; k < i; ++k)
      row -= panel[k * stride + diagonal] * Line(panel + k * stride, stride);
    if (!(row[diagonal] > 0)) return 0;
    least = std::min<double>(least, row[diagonal] / entry);
    row *= 1 / std::sqrt(row[diagonal]);
  }
  return least;
}

/// Such a [Y R]. `own` is a vector's part for the block itself, and `kept` the whole vector.
template <std::floating_point Scalar>
struct EliminatedRow {
  const Scalar* values;
  Index height;
  Index stride;
  std::span<const BlockRows::Cell> cells{};  ///< Those of Y.
  const int* firsts = nullptr;               ///< The first column of each block.
  Scalar* scratch = nullptr;                 ///< As long as a row of Y.

  [[nodiscard]] Scalar r(Index i, Index j) const {
    return values[i * stride + stride - height + j];
  }

  void solve_transposed(Scalar* own) const {
    for (Index j = 0; j < height; ++j) {
      for (Index i = 0; i < j; ++i) own[j] -= r(i, j) * own[i];
      own[j] /= r(j, j);
    }
  }

  void solve(Scalar* own) const {
    for (Index i = height - 1; i >= 0; --i) {
      for (Index j = i + 1; j < height; ++j) own[i] -= r(i, j) * own[j];
      own[i] /= r(i, i);
    }
  }

  /// own −= Y·kept.
  void subtract(const Scalar* kept, Scalar* own) const {
    for (const auto [block, offset, width] : cells) {
      for (int j = 0; j < width; ++j) scratch[offset + j] = kept[firsts[block] + j];
    }
    for (Index i = 0; i < height; ++i) own[i] -= y(i).dot(line());
  }

  /// kept −= Yᵀ·own.
  void subtract_transposed(const Scalar* own, Scalar* kept) const {
    line() = own[0] * y(0);
    for (Index i = 1; i < height; ++i) line() += own[i] * y(i);
    for (const auto [block, offset, width] : cells) {
      for (int j = 0; j < width; ++j) kept[firsts[block] + j] -= scratch[offset + j];
    }
  }

  [[nodiscard]] auto y(Index i) const {
    return Eigen::VectorX<Scalar>::Map(values + i * stride, stride - height);
  }
  [[nodiscard]] auto line() const { return Eigen::VectorX<Scalar>::Map(scratch, stride - height); }
};

}  // namespace hookstep::detail
