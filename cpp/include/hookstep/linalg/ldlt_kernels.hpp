#pragma once

#include <algorithm>
#include <hookstep/core/entries.hpp>

// Dense L·D·Lᵀ without pivoting, on a panel with any number of rows below it. L has a unit
// diagonal, and D is stored in its place. Eigen's own has no partial form, and its set-up takes
// longer than a small matrix does.
namespace hookstep::detail {

/// A block of a matrix that is stored by columns.
template <class Scalar>
struct Columns {
  Scalar* data;
  Index stride;

  Scalar& operator()(Index i, Index j) const { return data[i + j * stride]; }
  [[nodiscard]] Columns from(Index i, Index j) const { return {&(*this)(i, j), stride}; }
  [[nodiscard]] auto map(Index rows, Index cols) const {
    return Eigen::MatrixX<Scalar>::Map(data, rows, cols, Eigen::OuterStride<>(stride));
  }
};

/// target −= Σₖ weight(k)·a(·, k), for `depth` columns of length `size`.
template <class Scalar>
void subtract_columns(Scalar* __restrict target, Columns<Scalar> a, Index size, Index depth,
                      auto weight) {
  Index k = 0;
  for (; k + 3 <= depth; k += 3) {
    const Scalar u = weight(k);
    const Scalar v = weight(k + 1);
    const Scalar w = weight(k + 2);
    if (u == 0 && v == 0 && w == 0) continue;
    for (Index i = 0; i < size; ++i) target[i] -= u * a(i, k) + v * a(i, k + 1) + w * a(i, k + 2);
  }
  for (; k < depth; ++k) {
    const Scalar u = weight(k);
    for (Index i = 0; i < size; ++i) target[i] -= u * a(i, k);
  }
}

/// c(i, j) −= Σₖ a(i, k)·pivot(k)·a(j, k) for j < cols and j ≤ i < rows. Entries above the diagonal
/// may change too. Only a `Large` product may allocate.
template <bool Large, class Scalar>
void subtract_outer(Columns<Scalar> c, Columns<Scalar> a, Index rows, Index cols, Index depth,
                    auto pivot) {
  if constexpr (Large) {
    if (depth >= 8 && cols >= 8 && rows * cols * depth >= 40'000) {
      const Index width = std::clamp<Index>(cols / 4, 16, 128);
      Eigen::MatrixX<Scalar> weights;
      for (Index j = 0; j < cols; j += width) {
        const Index count = std::min(width, cols - j);
        weights = a.from(j, 0).map(count, depth);
        for (Index k = 0; k < depth; ++k) weights.col(k) *= pivot(k);
        c.from(j, j).map(rows - j, count).noalias() -=
            a.from(j, 0).map(rows - j, depth) * weights.transpose();
      }
      return;
    }
  }
  for (Index j = 0; j < cols; ++j) {
    subtract_columns(&c(j, j), a.from(j, 0), rows - j, depth,
                     [&](Index k) { return a(j, k) * pivot(k); });
  }
}

/// Factorizes the first `cols` columns of a symmetric matrix, from its lower triangle. False at
/// the first pivot that `accepts` does not.
template <bool Large, class Scalar>
bool factorize_panel(Columns<Scalar> a, Index rows, Index cols, auto accepts) {
  const auto pivot = [&](Index k) { return a(k, k); };
  if constexpr (Large) {
    if (cols > 16) {
      const Index half = cols / 2;
      if (!factorize_panel<Large>(a, rows, half, accepts)) return false;
      subtract_outer<Large>(a.from(half, half), a.from(half, 0), rows - half, cols - half, half,
                            pivot);
      return factorize_panel<Large>(a.from(half, half), rows - half, cols - half, accepts);
    }
  }
  for (Index j = 0; j < cols; ++j) {
    subtract_columns(&a(j, j), a.from(j, 0), rows - j, j,
                     [&](Index k) { return a(j, k) * pivot(k); });
    if (!accepts(a(j, j))) return false;
    const Scalar inverse = 1 / a(j, j);
    for (Index i = j + 1; i < rows; ++i) a(i, j) *= inverse;
  }
  return true;
}

/// v ← D⁻¹·L⁻¹·v over a panel: its first `cols` entries are final, and the others are reduced.
template <class Scalar>
void solve_forward(Columns<Scalar> a, Index rows, Index cols, Scalar* __restrict v) {
  for (Index j = 0; j < cols; ++j) {
    const Scalar value = v[j];
    for (Index i = j + 1; i < rows; ++i) v[i] -= a(i, j) * value;
    v[j] = value / a(j, j);
  }
}

/// v ← L⁻ᵀ·v over a panel, where the entries after the first `cols` are final.
template <class Scalar>
void solve_backward(Columns<Scalar> a, Index rows, Index cols, Scalar* v) {
  for (Index j = cols - 1; j >= 0; --j) v[j] -= dot(&a(j, j) + 1, v + j + 1, rows - j - 1);
}

}  // namespace hookstep::detail
