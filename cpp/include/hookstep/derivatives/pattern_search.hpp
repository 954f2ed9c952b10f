#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <array>
#include <hookstep/derivatives/layout.hpp>
#include <optional>
#include <vector>

namespace hookstep::detail {

/// Finds which residuals depend on which unknowns, by group testing.
///
/// The unknowns begin as one block. Each round splits every block, and moves each part to see which
/// of the block's rows change. Blocks that share no row are tested in the same call, so the calls
/// grow with the logarithm of n. All this happens a little way from x, where no entry is zero by
/// chance.
template <SpaceLike Space>
class PatternSearch {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  /// None if the Jacobian is too full for that to pay, or the calls ran out.
  template <class Calls>
  std::optional<Sparse> run(Calls& calls, const Vector& x, Index residuals) {
    const Index n = x.size();
    const double share = kShare * std::sqrt(std::sqrt(calls.epsilon));
    move_.resize(n);
    for (Index j = 0; j < n; ++j) {
      const double away = std::abs(scattered(j)) * share * (x[j] != 0 ? x[j] : 1);
      move_[j] = static_cast<Scalar>(calls.box.fit(j, x[j], away, 0.5));
    }
    calls.box.plus(x, move_, base_);
    if (!calls(base_, values_) || !values_.allFinite()) return {};
    const double least = kLeastSize * median_size(x);
    for (Index j = 0; j < n; ++j) {
      const double raised = x[j] != 0 ? std::max(least / std::abs(x[j]), 1.0) : 1;
      const double move = move_[j] * std::abs(scattered(n + j));
      move_[j] =
          static_cast<Scalar>(raised > 1 ? calls.box.fit(j, base_[j], raised * move, 0.5) : move);
    }
    calls.box.plus(base_, move_, moved_);

    Sparse blocks = Eigen::VectorX<Scalar>::Ones(residuals).sparseView();
    Index width = 1;
    while (width < n) width *= kParts;
    for (Index spent = 0; width > 1; width /= kParts) {
      const Groups groups(blocks);
      spent += groups.count() * std::min(kParts, (n * kParts + width - 1) / width);
      const double fullness =
          static_cast<double>(blocks.nonZeros()) / static_cast<double>(residuals);
      if (kLeastSaving * spent > n || fullness > kMostInRow) return {};
      if (!split(calls, groups, width / kParts, blocks)) return {};
    }
    return blocks;
  }

 private:
  static constexpr Index kParts = 4;  ///< As few calls as halving takes, in half the rounds.
  /// Times ε^¼, the moves are so long that a product of two still shows above the rounding.
  static constexpr double kShare = 0.5;
  /// An unknown below this share of the others may be tiny by chance, and its own size no move at
  /// all.
  static constexpr double kLeastSize = 1e-3;
  static constexpr Index kLeastSaving = 2;  ///< The search may cost half of a dense Jacobian.
  static constexpr double kMostInRow = 60;  ///< Blocks, on average. Factors of more would be dense.

  template <class Calls>
  bool split(Calls& calls, const Groups& groups, Index width, Sparse& blocks) {
    const Index n = base_.size();
    std::vector<std::array<bool, kParts>> changed(blocks.nonZeros());
    const int* starts = blocks.outerIndexPtr();
    const int* rows = blocks.innerIndexPtr();
    for (Index g = 0; g < groups.count(); ++g) {
      for (Index part = 0; part < kParts && part * width < n; ++part) {
        point_ = base_;
        for (const Index block : groups[g]) {
          const Index first = std::min((block * kParts + part) * width, n);
          const Index size = std::min(width, n - first);
          point_.segment(first, size) = moved_.segment(first, size);
        }
        if (!calls(point_, there_)) return false;
        for (const Index block : groups[g]) {
          for (int p = starts[block]; p < starts[block + 1]; ++p)
            changed[p][part] = there_[rows[p]] != values_[rows[p]];
        }
      }
    }
    Sparse parts(blocks.rows(), (n + width - 1) / width);
    parts.reserve(blocks.nonZeros());
    for (Index k = 0; k < parts.cols(); ++k) {
      parts.startVec(k);
      for (int p = starts[k / kParts]; p < starts[k / kParts + 1]; ++p) {
        if (changed[p][k % kParts]) parts.insertBack(rows[p], k) = 1;
      }
    }
    parts.finalize();
    blocks.swap(parts);
    return true;
  }

  Vector move_ = blank<Vector>(), base_ = blank<Vector>();
  Vector moved_ = blank<Vector>(), point_ = blank<Vector>();
  typename Space::Residual values_ = blank<typename Space::Residual>();
  typename Space::Residual there_ = blank<typename Space::Residual>();
};

}  // namespace hookstep::detail
