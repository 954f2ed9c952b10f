#pragma once

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <hookstep/core/space.hpp>
#include <map>
#include <span>
#include <utility>
#include <vector>

namespace hookstep::detail {

struct Entry {
  Index index;
  double value;
};
using SparseList = std::vector<Entry>;  ///< In the order of the indices.

/// Calls visit(index, a, b) for each index that either list has.
void merge(std::span<const Entry> first, std::span<const Entry> second, auto visit) {
  auto a = first.begin();
  auto b = second.begin();
  while (a != first.end() || b != second.end()) {
    const bool in_first = b == second.end() || (a != first.end() && a->index <= b->index);
    const bool in_second = a == first.end() || (b != second.end() && b->index <= a->index);
    visit(in_first ? a->index : b->index, in_first ? a->value : 0, in_second ? b->value : 0);
    if (in_first) ++a;
    if (in_second) ++b;
  }
}

/// The combinations of a sparse matrix's columns that vanish, from a QR factorization by Givens
/// rotations that drops negligible pivots as it meets them (George and Heath 1980; Heath 1982).
template <std::floating_point Real>
class Dependencies {
 public:
  /// A pivot is negligible up to `least_pivot`, or to `error` times the length of its combination.
  /// `visit` gets a basis of the combinations, each with a largest entry of 1, and with it the
  /// column that it finds dependent. Returns the rank.
  Index find(const Eigen::SparseMatrix<Real>& matrix, double least_pivot, double error,
             auto visit) {
    const Index n = matrix.cols();
    const auto starting = rows_by_first_column(matrix);
    triangle_.assign(n, {});
    columns_.assign(n, {});
    pivots_.clear();
    work_.assign(n, 0);
    for (Index k = 0; k < n; ++k) {
      for (const SparseList& row : starting[k]) rotate_in(row);
      SparseList row = std::exchange(triangle_[k], {});
      const double pivot = row.empty() ? 0 : std::abs(row.front().value);
      if (pivot < kSafePivot) {
        double length = 0;
        const SparseList combination = back_substitute(k, length);
        if (pivot <= std::max(least_pivot, error * length)) {
          visit(combination, order_[k]);
          columns_[k] = {};
          if (!row.empty()) rotate_in({row.begin() + 1, row.end()});
          continue;
        }
      }
      pivots_.push_back(row.front());
      for (const auto& [j, value] : std::span(row).subspan(1)) columns_[j].push_back({k, value});
    }
    return std::ssize(pivots_);
  }

 private:
  static constexpr double kSafePivot = 1e-2;  ///< No error of differences grows to this.
  static constexpr double kNothing = 1e-13;   ///< Of a combination's entries, this is rounding.

  /// Also chooses an order of the columns with little fill.
  std::vector<std::vector<SparseList>> rows_by_first_column(Eigen::SparseMatrix<Real> matrix) {
    matrix.makeCompressed();
    Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> positions;
    positions.setIdentity(matrix.cols());
    if (matrix.nonZeros() > 0) Eigen::COLAMDOrdering<int>()(matrix, positions);
    order_.resize(matrix.cols());
    for (Index j = 0; j < matrix.cols(); ++j) order_[positions.indices()[j]] = j;
    std::vector<SparseList> rows(matrix.rows());
    for (Index k = 0; k < matrix.cols(); ++k) {
      for (typename Eigen::SparseMatrix<Real>::InnerIterator it(matrix, order_[k]); it; ++it) {
        if (it.value() != 0) rows[it.row()].push_back({k, it.value()});
      }
    }
    std::vector<std::vector<SparseList>> starting(matrix.cols());
    for (SparseList& row : rows) {
      if (!row.empty()) starting[row.front().index].push_back(std::move(row));
    }
    return starting;
  }

  void rotate_in(SparseList row) {
    while (!row.empty()) {
      SparseList& held = triangle_[row.front().index];
      if (held.empty()) return held.swap(row);
      const double length = std::hypot(held.front().value, row.front().value);
      const double cosine = held.front().value / length;
      const double sine = row.front().value / length;
      upper_.assign(1, {row.front().index, length});
      lower_.clear();
      merge(std::span(held).subspan(1), std::span(row).subspan(1),
            [&](Index j, double a, double b) {
              if (const double sum = cosine * a + sine * b; sum != 0) upper_.push_back({j, sum});
              if (const double rest = cosine * b - sine * a; rest != 0) lower_.push_back({j, rest});
            });
      held = upper_;
      row.swap(lower_);
    }
  }

  /// Column k less its projection on the earlier ones, and that combination's length.
  SparseList back_substitute(Index k, double& length) {
    SparseList found;
    double largest = 1;
    const auto take = [&](Index j, double factor) {
      found.push_back({order_[j], factor});
      largest = std::max(largest, std::abs(factor));
      length += square(factor);
      for (const auto& [i, value] : columns_[j]) work_[i] += factor * value;
    };
    take(k, 1);
    for (Index p = std::ssize(pivots_) - 1; p >= 0; --p) {
      const auto [j, pivot] = pivots_[p];
      const double sum = std::exchange(work_[j], 0);
      if (std::abs(sum) > kNothing * std::abs(pivot)) take(j, -sum / pivot);
    }
    length = std::sqrt(length);
    for (Entry& entry : found) entry.value /= largest;
    std::ranges::sort(found, {}, &Entry::index);
    return found;
  }

  std::vector<Index> order_;          ///< The matrix's column at each position.
  std::vector<SparseList> triangle_;  ///< The rows of R that are not final yet.
  std::vector<SparseList> columns_;   ///< The final ones, above the diagonal and by column.
  SparseList pivots_, upper_, lower_;
  std::vector<double> work_;
};

/// Turns vanishing combinations into the one basis in which each ends at an index that no other
/// has. Each is then a minimal dependent set. Entries up to `negligible` are errors.
class Circuits {
 public:
  explicit Circuits(double negligible) : negligible_(negligible) {}

  void add(SparseList list) {
    for (tidy(list); !list.empty(); tidy(list)) {
      const auto [place, added] = by_last_.try_emplace(list.back().index, list);
      if (added) return;
      // The larger entry is the pivot.
      if (std::abs(list.back().value) > std::abs(place->second.back().value))
        list.swap(place->second);
      list = eliminated(list, list.back().value, place->second);
    }
  }

  /// By their last index. It uses them up.
  std::map<Index, SparseList> finish() {
    for (auto& [last, list] : by_last_) {
      for (const auto& [index, value] : SparseList(list)) {
        const auto earlier = by_last_.find(index);
        if (index < last && earlier != by_last_.end())
          list = eliminated(list, value, earlier->second);
      }
      normalize(list);
      std::erase_if(list, [&, end = last](const Entry& entry) {
        return entry.index != end && std::abs(entry.value) <= kKept * negligible_;
      });
    }
    return std::move(by_last_);
  }

 private:
  static constexpr double kKept = 1e-3;  ///< Small entries stay, so that sums of them can cancel.

  static SparseList eliminated(const SparseList& list, double entry, const SparseList& by) {
    SparseList rest;
    const double factor = entry / by.back().value;
    merge(list, by, [&](Index index, double a, double b) {
      if (index != by.back().index && a != factor * b) rest.push_back({index, a - factor * b});
    });
    return rest;
  }

  static void normalize(SparseList& list) {
    double largest = 0;
    for (const Entry& entry : list) largest = std::max(largest, std::abs(entry.value));
    for (Entry& entry : list) entry.value /= largest;
  }

  void tidy(SparseList& list) const {
    normalize(list);
    while (!list.empty() && std::abs(list.back().value) <= negligible_) list.pop_back();
    std::erase_if(list,
                  [&](const Entry& each) { return std::abs(each.value) <= kKept * negligible_; });
  }

  double negligible_;
  std::map<Index, SparseList> by_last_;
};

}  // namespace hookstep::detail
