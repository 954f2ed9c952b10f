#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <array>
#include <cmath>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/options.hpp>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

// A layout says which entries of a Jacobian exist, and which columns one call can difference
// together because they share no row.

namespace hookstep {

/// The pattern of a square Jacobian with `lower` subdiagonals and `upper` superdiagonals.
template <std::floating_point Scalar = double>
Eigen::SparseMatrix<Scalar> band_pattern(Index size, Index lower, Index upper) {
  detail::require(size > 0 && lower >= 0 && upper >= 0,
                  "a band needs a positive size and widths of at least 0");
  lower = std::min(lower, size - 1);
  upper = std::min(upper, size - 1);
  detail::require(size * (lower + upper + 1) < std::numeric_limits<int>::max(),
                  "the band has more than 2147483646 entries");
  Eigen::SparseMatrix<Scalar> pattern(size, size);
  pattern.reserve(size * (lower + upper + 1));
  for (Index j = 0; j < size; ++j) {
    pattern.startVec(j);
    for (Index i = std::max<Index>(j - upper, 0); i <= std::min(j + lower, size - 1); ++i) {
      pattern.insertBack(i, j) = 1;
    }
  }
  pattern.finalize();
  return pattern;
}

namespace detail {

/// ‖r‖ + ‖column norms ∘ x‖: the size of all terms.
inline double whole_level(const auto& x, const auto& residual, const auto& sizes) {
  return safe_norm(residual) + safe_norm(x.size(), [&](Index j) {
           return sizes[j].slope() > 0 ? sizes[j].slope() * x[j] : 0;
         });
}

/// The squared size of each row's terms, rᵢ² + Σⱼ (Jᵢⱼ·xⱼ)², in the unit that it returns.
template <class Residual>
double measure_rows(const auto& layout, const auto& x, const Residual& residual, const auto& sizes,
                    Residual& squares) {
  using Scalar = typename Residual::Scalar;
  const double level = whole_level(x, residual, sizes);
  const auto unit = static_cast<Scalar>(
      level > 0 && !is_safe_sum(static_cast<Scalar>(square(level * level))) ? level : 1);
  set_entries(squares, residual.size(), [&](Index i) { return square(residual[i] / unit); });
  for (Index j = 0; j < x.size(); ++j) {
    if (!(sizes[j].slope() > 0)) continue;
    layout.for_each(j, [&](Index i, Scalar entry) {
      squares[i] += static_cast<Scalar>(square(entry * x[j] / unit));
    });
  }
  return unit;
}

/// Every entry, and each column on its own.
template <SpaceLike Space>
class DenseLayout {
 public:
  using Scalar = typename Space::Scalar;

  /// True if the storage still holds the last Jacobian.
  bool attach(typename Space::Jacobian& storage, Index rows, Index cols) {
    const Scalar* last = std::exchange(values_, dense_storage(storage, rows, cols).data());
    rows_ = rows;
    cols_ = cols;
    row_squares_.resize(rows);
    return last == values_;
  }

  [[nodiscard]] Index groups() const { return cols_; }
  [[nodiscard]] static std::array<Index, 1> group(Index g) { return {g}; }

  /// Calls visit(row, entry) down column j.
  void for_each(Index j, auto visit) const {
    for (Index i = 0; i < rows_; ++i) visit(i, values_[j * rows_ + i]);
  }

  [[nodiscard]] double norm(Index j) const { return safe_norm(values_ + j * rows_, rows_); }

  /// Tells each column the size of the terms in its rows: here ‖r‖ + ‖column norms ∘ x‖.
  void measure_levels(const typename Space::Vector& x, const typename Space::Residual& residual,
                      auto& sizes) {
    const double level = whole_level(x, residual, sizes);
    rows_measured_ = false;
    for (Index j = 0; j < cols_; ++j) {
      sizes[j].set_level(level);
      if (sizes[j].is_local()) localize(j, x, residual, sizes);
    }
  }

  /// Counts only the rows that respond to column j. That is safe once a long step has shown that
  /// the others did not merely round its effect away.
  void localize(Index j, const typename Space::Vector& x, const typename Space::Residual& residual,
                auto& sizes) {
    if (!std::exchange(rows_measured_, true))
      unit_ = measure_rows(*this, x, residual, sizes, row_squares_);
    sizes[j].set_local();
    if (sizes[j].slope() == 0) return;
    double sum = 0;
    for_each(j, [&](Index i, Scalar entry) {
      sum += entry != 0 ? row_squares_[i] + square(entry * x[j] / unit_) : 0;
    });
    sizes[j].set_level(unit_ * std::sqrt(sum));
  }

 private:
  Scalar* values_ = nullptr;
  Index rows_ = 0;
  Index cols_ = 0;
  typename Space::Residual row_squares_ = blank<typename Space::Residual>();
  double unit_ = 1;
  bool rows_measured_ = false;
};

/// Groups of columns that share no row, coloured greedily in their natural order (Curtis, Powell
/// and Reid 1974). A band of width w gets w colours.
class Groups {
 public:
  template <SparseMatrix Sparse>
  explicit Groups(const Sparse& pattern) {
    group_by(colour(pattern));
  }

  [[nodiscard]] Index count() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] std::span<const int> operator[](Index g) const {
    return std::span(members_).subspan(starts_[g], starts_[g + 1] - starts_[g]);
  }

 private:
  template <SparseMatrix Sparse>
  static std::vector<int> colour(const Sparse& pattern) {
    const Eigen::SparseMatrix<typename Sparse::Scalar, Eigen::RowMajor> by_rows = pattern;
    const auto n = static_cast<int>(pattern.cols());
    std::vector<int> colours(n);
    for (Index i = 0; i < by_rows.rows(); ++i) {
      // A full row leaves no choice, and searching it for each column would take n² steps.
      if (by_rows.row(i).nonZeros() < n) continue;
      std::iota(colours.begin(), colours.end(), 0);
      return colours;
    }
    std::vector<int> barred_for(n + 1, -1);
    for (int j = 0; j < n; ++j) {
      for (typename Sparse::InnerIterator entry(pattern, j); entry; ++entry) {
        for (typename decltype(by_rows)::InnerIterator other(by_rows, entry.row());
             other && other.col() < j; ++other) {
          barred_for[colours[other.col()]] = j;
        }
      }
      while (barred_for[colours[j]] == j) ++colours[j];
    }
    return colours;
  }

  void group_by(const std::vector<int>& colours) {
    starts_.assign(colours.empty() ? 1 : std::ranges::max(colours) + 2, 0);
    for (const int colour : colours) ++starts_[colour + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<int> next = starts_;
    members_.resize(colours.size());
    for (int j = 0; j < std::ssize(colours); ++j) members_[next[colours[j]]++] = j;
  }

  std::vector<int> starts_, members_;
};

/// The entries of a sparsity pattern, in such groups.
template <SpaceLike Space>
class PatternLayout {
 public:
  using Scalar = typename Space::Scalar;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  explicit PatternLayout(const Sparse& pattern) : pattern_(pattern), groups_(pattern) {
    pattern_.makeCompressed();
  }

  bool attach(typename Space::Jacobian& storage, Index rows, Index cols) {
    if (pattern_.rows() != rows || pattern_.cols() != cols) {
      throw std::invalid_argument("jac_sparsity has shape " +
                                  shape_text(pattern_.rows(), pattern_.cols()) + "; expected " +
                                  shape_text(rows, cols));
    }
    Sparse& jacobian = sparse_storage(storage);
    jacobian = pattern_;
    values_ = jacobian.valuePtr();
    return false;
  }

  [[nodiscard]] Index groups() const { return groups_.count(); }
  [[nodiscard]] std::span<const int> group(Index g) const { return groups_[g]; }

  void for_each(Index j, auto visit) const {
    for (int k = pattern_.outerIndexPtr()[j]; k < pattern_.outerIndexPtr()[j + 1]; ++k) {
      visit(pattern_.innerIndexPtr()[k], values_[k]);
    }
  }

  [[nodiscard]] double norm(Index j) const {
    const int* starts = pattern_.outerIndexPtr();
    return safe_norm(values_ + starts[j], starts[j + 1] - starts[j]);
  }

  void measure_levels(const typename Space::Vector& x, const typename Space::Residual& residual,
                      auto& sizes) {
    const double unit = measure_rows(*this, x, residual, sizes, row_squares_);
    for (Index j = 0; j < x.size(); ++j) {
      double sum = 0;
      for_each(j, [&](Index i, Scalar /*entry*/) { sum += row_squares_[i]; });
      sizes[j].set_level(unit * std::sqrt(sum));
    }
  }

  static void localize(Index /*j*/, const auto& /*x*/, const auto& /*residual*/, auto& /*sizes*/) {}

 private:
  Sparse pattern_;
  Groups groups_;
  Eigen::VectorX<Scalar> row_squares_;
  Scalar* values_ = nullptr;
};

}  // namespace detail
}  // namespace hookstep
