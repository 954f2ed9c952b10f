#pragma once

#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <hookstep/linalg/buffer.hpp>
#include <utility>

namespace hookstep::detail {

/// Householder QR, A·P = Q·R, of a matrix of at most MaxRows × MaxCols.
///
/// It pivots on rows as well as columns, which keeps rows of very different size accurate (Powell
/// and Reid 1969), and its storage outlives changes of shape. Eigen's classes do neither.
template <std::floating_point Scalar, int MaxRows, int MaxCols>
class HouseholderQr {
 public:
  using MatrixView = Eigen::Map<Eigen::MatrixX<Scalar>>;
  using VectorView = Eigen::Map<Eigen::VectorX<Scalar>>;

  /// The matrix to fill before `factorize`.
  MatrixView load(Index rows, Index cols) {
    rows_ = rows;
    cols_ = cols;
    return factors();
  }

  /// Whether Eigen's blocked factorization pays. It allocates scratch space of its own.
  [[nodiscard]] static bool is_large(Index rows, Index cols) {
    return kDynamic && std::min(rows, cols) > 128;
  }

  void factorize(bool pivot) {
    const Index steps = std::min(rows_, cols_);
    auto tau = tau_.vector(steps);
    auto order = order_.vector(cols_);
    auto swaps = row_swaps_.vector(steps);
    for (Index j = 0; j < cols_; ++j) order[j] = j;
    for (Index k = 0; k < steps; ++k) swaps[k] = k;
    MatrixView a = factors();
    if constexpr (kDynamic) {
      if (!pivot && is_large(rows_, cols_)) {
        Eigen::Ref<Eigen::MatrixX<Scalar>> in_place(a);
        tau = Eigen::HouseholderQR<decltype(in_place)>(in_place).hCoeffs();
        return;
      }
    }
    for (Index k = 0; k < steps; ++k) {
      if (pivot) bring_pivot_forward(k);
      tau[k] = make_reflector(&a(k, k), rows_ - k);
      for (Index j = k + 1; j < cols_; ++j) reflect(k, &a(0, j));
    }
  }

  /// How many leading diagonal entries of R exceed `threshold` in size.
  [[nodiscard]] Index rank(double threshold) {
    const MatrixView a = factors();
    Index k = 0;
    while (k < std::min(rows_, cols_) && std::abs(a(k, k)) > threshold) ++k;
    return k;
  }

  /// v ← Qᵀ·v.
  void apply_transpose(VectorView v) {
    for (Index k = 0; k < std::min(rows_, cols_); ++k) {
      std::swap(v[k], v[row_swaps_[k]]);
      reflect(k, v.data());
    }
  }

  /// v ← Q·v.
  void apply(VectorView v) {
    for (Index k = std::min(rows_, cols_) - 1; k >= 0; --k) {
      reflect(k, v.data());
      std::swap(v[k], v[row_swaps_[k]]);
    }
  }

  /// Writes the leading columns of Q, after a factorization without pivoting.
  template <class Out>
  void thin_q(Out q) {
    q.setIdentity();
    if constexpr (kDynamic) {
      // In panels from the last, each of which leaves the columns before it alone.
      constexpr Index kPanel = 96;
      for (Index end = cols_; end > 0 && is_large(rows_, cols_); end -= kPanel) {
        const Index first = std::max<Index>(end - kPanel, 0);
        auto corner = q.bottomRightCorner(rows_ - first, cols_ - first);
        const auto panel = factors().block(first, first, rows_ - first, end - first).eval();
        const Eigen::VectorX<Scalar> tau = tau_.vector(cols_).segment(first, end - first);
        corner.applyOnTheLeft(Eigen::householderSequence(panel, tau));
        if (first == 0) return;
      }
    }
    for (Index k = cols_ - 1; k >= 0; --k) {
      for (Index j = k; j < cols_; ++j) reflect(k, &q(0, j));
    }
  }

  /// R on and above the diagonal, the reflectors below it.
  MatrixView factors() { return storage_.matrix(rows_, cols_); }

  /// The column of A that stands at position k of A·P.
  [[nodiscard]] Index column(Index k) const { return order_[k]; }

 private:
  static constexpr bool kDynamic = size_min(MaxRows, MaxCols) == Eigen::Dynamic;

  void bring_pivot_forward(Index k) {
    MatrixView a = factors();
    Index column = k;
    Scalar largest = -1;
    for (Index j = k; j < cols_; ++j) {
      const Scalar size = dot(&a(k, j), &a(k, j), rows_ - k);
      if (size > largest) {
        largest = size;
        column = j;
      }
    }
    if (column != k) {
      std::swap_ranges(&a(0, k), &a(0, k) + rows_, &a(0, column));
      std::swap(order_[k], order_[column]);
    }
    Index row = k;
    for (Index i = k + 1; i < rows_; ++i) {
      if (std::abs(a(i, k)) > std::abs(a(row, k))) row = i;
    }
    row_swaps_[k] = row;
    for (Index j = k; j < cols_; ++j) std::swap(a(k, j), a(row, j));
  }

  /// Replaces v by the one entry that a reflection leaves of it, and by the reflector's tail.
  /// Returns τ. The entry's sign is the one that avoids cancellation.
  static Scalar make_reflector(Scalar* v, Index size) {
    const Scalar below = dot(v + 1, v + 1, size - 1);
    if (below <= std::numeric_limits<Scalar>::min()) {
      std::fill_n(v + 1, size - 1, 0);
      return 0;
    }
    const Scalar length = std::sqrt(v[0] * v[0] + below);
    const Scalar first = std::exchange(v[0], v[0] >= 0 ? -length : length);
    const Scalar factor = 1 / (first - v[0]);
    for (Index i = 1; i < size; ++i) v[i] *= factor;
    return (v[0] - first) / v[0];
  }

  /// Applies the k-th reflector, I − τ·u·uᵀ with u = (1, tail), to a full-length column.
  void reflect(Index k, Scalar* column) {
    const Index below = rows_ - k - 1;
    const Scalar* tail = &storage_[k * rows_ + k] + 1;
    const Scalar weight = tau_[k] * (column[k] + dot(tail, column + k + 1, below));
    column[k] -= weight;
    add_multiple(column + k + 1, -weight, tail, below);
  }

  Buffer<Scalar, size_product(MaxRows, MaxCols)> storage_;
  Buffer<Scalar, size_min(MaxRows, MaxCols)> tau_;
  Buffer<Index, size_min(MaxRows, MaxCols)> row_swaps_;
  Buffer<Index, MaxCols> order_;
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace hookstep::detail
