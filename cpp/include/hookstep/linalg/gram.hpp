#pragma once

#include <algorithm>
#include <hookstep/linalg/sparse_factor.hpp>
#include <utility>
#include <vector>

namespace hookstep::detail {

/// The upper triangle of GᵀG for a sparse G, with its pattern found once.
///
/// The dense rows U of G stay out of the product: with B for the others, the matrix is
/// [BᵀB Uᵀ; U −I], whose Schur complement is GᵀG.
template <std::floating_point Scalar>
class Gram {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  /// `rows` is Gᵀ, in which a row of G is contiguous.
  void compute(const Sparse& columns, const Sparse& rows, PhaseClock& phases) {
    const Index n = columns.cols();
    pattern_.update(columns, phases, [&] { analyze(columns, rows); });
    Vector sums = Vector::Zero(n);
    for (Index j = 0; j < n; ++j) {
      for_each_term(columns, rows, j, [&](Index k, Scalar term) { sums[k] += term; });
      for (Iterator entry(upper_, j); entry; ++entry)
        entry.valueRef() = std::exchange(sums[entry.row()], 0);
    }
    for (Index d = 0; d < std::ssize(dense_rows_); ++d) {
      Iterator entry(upper_, n + d);
      for (Iterator source(rows, dense_rows_[d]); source; ++source, ++entry)
        entry.valueRef() = source.value();
      entry.valueRef() = -1;
    }
    diagonal_.resize(n);
    for (Index j = 0; j < n; ++j) diagonal_[j] = diagonal_entry(j);
  }

  [[nodiscard]] const Vector& diagonal() const { return diagonal_; }
  [[nodiscard]] bool is_bordered() const { return !dense_rows_.empty(); }

  /// The matrix with `shift` added to the diagonal of BᵀB.
  const Sparse& shifted(const Vector& shift) {
    for (Index j = 0; j < shift.size(); ++j) diagonal_entry(j) = diagonal_[j] + shift[j];
    return upper_;
  }

 private:
  using Iterator = typename Sparse::InnerIterator;

  Scalar& diagonal_entry(Index j) { return upper_.valuePtr()[upper_.outerIndexPtr()[j + 1] - 1]; }

  /// Calls visit(k, Gᵢₖ·Gᵢⱼ) for k ≤ j and each sparse row i.
  void for_each_term(const Sparse& columns, const Sparse& rows, Index j, auto visit) const {
    const int* starts = rows.outerIndexPtr();
    const int* indices = rows.innerIndexPtr();
    for (Iterator entry(columns, j); entry; ++entry) {
      const int end = starts[entry.row() + 1];
      if (end - starts[entry.row()] > dense_) continue;
      for (int p = starts[entry.row()]; p < end && indices[p] <= j; ++p)
        visit(indices[p], rows.valuePtr()[p] * entry.value());
    }
  }

  void analyze(const Sparse& columns, const Sparse& rows) {
    const Index n = columns.cols();
    dense_ = dense_row_threshold(columns);
    dense_rows_.clear();
    double terms = 0;
    for (Index i = 0; i < rows.cols(); ++i) {
      const Index count = rows.col(i).nonZeros();
      if (count > dense_) dense_rows_.push_back(i);
      if (count <= dense_) terms += square(static_cast<double>(count)) / 2;
    }
    const double entries = std::min(terms, square(static_cast<double>(n)) / 2);
    require_room("the product of the Jacobian with itself", n, n,
                 entries * (sizeof(Scalar) + sizeof(int)), "Use the iterative solver");

    const Index size = n + std::ssize(dense_rows_);
    upper_.resize(size, size);
    std::vector<Index> seen_in(n, -1);
    std::vector<Index> found;
    for (Index j = 0; j < size; ++j) {
      found.clear();
      if (j < n) {
        for_each_term(columns, rows, j, [&](Index k, Scalar /*term*/) {
          if (k < j && std::exchange(seen_in[k], j) != j) found.push_back(k);
        });
        std::ranges::sort(found);
      } else {
        for (Iterator source(rows, dense_rows_[j - n]); source; ++source)
          found.push_back(source.row());
      }
      found.push_back(j);
      upper_.startVec(j);
      for (const Index k : found) upper_.insertBack(k, j) = 0;
    }
    upper_.finalize();
  }

  PatternMemo pattern_;
  Sparse upper_;
  Vector diagonal_;
  std::vector<Index> dense_rows_;
  Index dense_ = 0;
};

}  // namespace hookstep::detail
