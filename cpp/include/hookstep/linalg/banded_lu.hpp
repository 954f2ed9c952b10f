#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <hookstep/core/memory.hpp>
#include <vector>

namespace hookstep::detail {

struct Bandwidths {
  Index lower = 0;
  Index upper = 0;
};

template <class Scalar>
Bandwidths bandwidths(const Eigen::SparseMatrix<Scalar>& matrix) {
  Bandwidths band;
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (typename Eigen::SparseMatrix<Scalar>::InnerIterator entry(matrix, j); entry; ++entry) {
      band.lower = std::max(band.lower, entry.row() - j);
      band.upper = std::max(band.upper, j - entry.row());
    }
  }
  return band;
}

/// Gaussian elimination with partial pivoting in band storage: O(n·lower·(lower + upper))
/// operations (Golub and Van Loan 1996, §4.3).
template <std::floating_point Scalar>
class BandedLu {
 public:
  using Vector = Eigen::VectorX<Scalar>;

  /// With `mirror`, the matrix is symmetric and only one triangle is given.
  void factorize(const Eigen::SparseMatrix<Scalar>& matrix, Bandwidths band, bool mirror) {
    n_ = matrix.cols();
    lower_ = band.lower;
    upper_ = band.lower + band.upper;  // Row swaps widen U.
    const Index height = lower_ + upper_ + 1;
    require_room("the band of a matrix", n_, n_, sizeof(Scalar) * static_cast<double>(height * n_),
                 "Use the sparse solver");
    band_.setZero(height, n_);
    swaps_.resize(n_);
    for (Index j = 0; j < n_; ++j) {
      for (typename Eigen::SparseMatrix<Scalar>::InnerIterator entry(matrix, j); entry; ++entry) {
        at(entry.row(), j) = entry.value();
        if (mirror) at(j, entry.row()) = entry.value();
      }
    }
    smallest_pivot_ = kInfinity;
    for (Index k = 0; k < n_ && smallest_pivot_ > 0; ++k) eliminate(k);
  }

  /// The smallest pivot as a share of the largest entry in its column of U.
  [[nodiscard]] double smallest_pivot() const { return smallest_pivot_; }

  void solve(Vector& v) {
    for (Index k = 0; k < n_; ++k) {
      std::swap(v[k], v[swaps_[k]]);
      for (Index i = k + 1; i <= last_row(k); ++i) v[i] -= at(i, k) * v[k];
    }
    for (Index k = n_ - 1; k >= 0; --k) {
      v[k] /= at(k, k);
      for (Index i = first_row(k); i < k; ++i) v[i] -= at(i, k) * v[k];
    }
  }

  void solve_transposed(Vector& v) {
    for (Index k = 0; k < n_; ++k) {
      for (Index i = first_row(k); i < k; ++i) v[k] -= at(i, k) * v[i];
      v[k] /= at(k, k);
    }
    for (Index k = n_ - 1; k >= 0; --k) {
      for (Index i = k + 1; i <= last_row(k); ++i) v[k] -= at(i, k) * v[i];
      std::swap(v[k], v[swaps_[k]]);
    }
  }

 private:
  Scalar& at(Index i, Index j) { return band_(upper_ + i - j, j); }
  [[nodiscard]] Index first_row(Index k) const { return std::max<Index>(k - upper_, 0); }
  [[nodiscard]] Index last_row(Index k) const { return std::min(k + lower_, n_ - 1); }

  void eliminate(Index k) {
    Index pivot = k;
    for (Index i = k + 1; i <= last_row(k); ++i) {
      if (std::abs(at(i, k)) > std::abs(at(pivot, k))) pivot = i;
    }
    swaps_[k] = pivot;
    Scalar largest = std::abs(at(pivot, k));
    for (Index i = first_row(k); i < k; ++i) largest = std::max(largest, std::abs(at(i, k)));
    smallest_pivot_ =
        std::min<double>(smallest_pivot_, largest > 0 ? std::abs(at(pivot, k)) / largest : 0);
    if (at(pivot, k) == 0) return;
    std::swap(at(k, k), at(pivot, k));
    for (Index i = k + 1; i <= last_row(k); ++i) at(i, k) /= at(k, k);
    for (Index j = k + 1; j <= std::min(k + upper_, n_ - 1); ++j) {
      std::swap(at(k, j), at(pivot, j));
      const Scalar factor = at(k, j);
      if (factor == 0) continue;
      for (Index i = k + 1; i <= last_row(k); ++i) at(i, j) -= factor * at(i, k);
    }
  }

  Eigen::MatrixX<Scalar> band_;
  std::vector<Index> swaps_;
  Index n_ = 0;
  Index lower_ = 0;
  Index upper_ = 0;
  double smallest_pivot_ = 0;
};

}  // namespace hookstep::detail
