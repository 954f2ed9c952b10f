#pragma once

#include <algorithm>
#include <hookstep/core/jacobian.hpp>
#include <utility>
#include <vector>

namespace hookstep::detail {

/// L·Lᵀ ≈ A, where each column of L keeps its largest entries: as many as A has below the diagonal,
/// and `fill` more (Lin and Moré 1999). If that breaks down, the diagonal is raised. Eigen's own
/// gives new entries the wrong sign.
template <std::floating_point Scalar>
class IncompleteCholesky {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  Sparse lower;

  /// Reads the lower triangle. False if no shift helps.
  bool factorize(const Sparse& matrix, Index fill) {
    const Sparse triangle = matrix.template triangularView<Eigen::Lower>();
    const Sparse squares = triangle.cwiseAbs2();
    const Vector ones = Vector::Ones(matrix.cols());
    Vector roots = squares * ones + squares.transpose() * ones - Vector(squares.diagonal());
    roots = (roots.array() > 0).select(roots.array().sqrt().sqrt(), Scalar(1));
    const Vector factors = roots.cwiseInverse();
    const Sparse scaled = factors.asDiagonal() * triangle * factors.asDiagonal();
    const Scalar least = Vector(scaled.diagonal()).minCoeff();
    Scalar shift = least > 0 ? 0 : kFirstShift - least;
    for (int attempt = 0; attempt < kAttempts;
         ++attempt, shift = std::max(2 * shift, kFirstShift)) {
      if (!try_shift(scaled, shift, fill)) continue;
      for (Index k = 0; k < lower.nonZeros(); ++k)
        lower.valuePtr()[k] *= roots[lower.innerIndexPtr()[k]];
      return lower.coeffs().allFinite();
    }
    return false;
  }

  /// v ← (L·Lᵀ)⁻¹·v.
  void solve(Vector& v) const {
    lower.template triangularView<Eigen::Lower>().solveInPlace(v);
    lower.transpose().template triangularView<Eigen::Upper>().solveInPlace(v);
  }

 private:
  /// The scaled entries are at most one, so the last shift outweighs a thousand of them in a row.
  static constexpr Scalar kFirstShift = 1e-3;
  static constexpr int kAttempts = 22;

  /// Column by column, each less its products with the earlier ones that reach its row.
  bool try_shift(const Sparse& matrix, Scalar shift, Index fill) {
    const Index n = matrix.cols();
    lower.resize(n, n);
    std::vector<std::vector<std::pair<Index, Index>>> tails(n);  // Of columns, from each row on.
    std::vector<Index> seen_in(n, -1);
    std::vector<Index> rows;
    Vector sums(n);
    for (Index j = 0, stored = 0; j < n; ++j) {
      const auto add = [&](Index i, Scalar value) {
        if (std::exchange(seen_in[i], j) != j) sums[rows.emplace_back(i)] = 0;
        sums[i] += value;
      };
      rows.clear();
      add(j, shift);
      for (typename Sparse::InnerIterator entry(matrix, j); entry; ++entry)
        add(entry.row(), entry.value());
      const Index room = std::ssize(rows) + std::min(fill, n);
      for (const auto& [first, end] : std::exchange(tails[j], {})) {
        for (Index p = first; p < end; ++p)
          add(lower.innerIndexPtr()[p], -lower.valuePtr()[first] * lower.valuePtr()[p]);
        if (first + 1 < end) tails[lower.innerIndexPtr()[first + 1]].emplace_back(first + 1, end);
      }
      if (!(sums[j] > 0) || !sums(rows).allFinite()) return false;
      if (std::ssize(rows) > room) {
        std::nth_element(rows.begin() + 1, rows.begin() + room, rows.end(),
                         [&](Index a, Index b) { return std::abs(sums[a]) > std::abs(sums[b]); });
        rows.resize(room);
      }
      std::ranges::sort(rows);
      lower.startVec(j);
      for (const Index i : rows) lower.insertBack(i, j) = sums[i] / std::sqrt(sums[j]);
      if (rows.size() > 1) tails[rows[1]].emplace_back(stored + 1, stored + std::ssize(rows));
      stored += std::ssize(rows);
    }
    lower.finalize();
    return true;
  }
};

}  // namespace hookstep::detail
