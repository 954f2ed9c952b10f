#pragma once

#include <algorithm>
#include <functional>
#include <hookstep/core/space.hpp>
#include <numeric>
#include <vector>

namespace hookstep::detail {

/// Sorts the ends of many solves into distinct roots. Each matrix has a column for each solve.
template <std::floating_point Real>
struct RootSorter {
  using Vector = Eigen::VectorX<Real>;
  using Matrix = Eigen::MatrixX<Real>;

  Matrix x, residuals;
  Vector costs;                                          ///< NaN where the solve found no root.
  Vector sizes;                                          ///< Of the unknowns, from the starts.
  std::function<void(const Vector&, Vector&)> function;  ///< NaN where it has no value.

  /// Returns the best solve of each root, in ascending order of x. `index` gets each solve's root,
  /// or −1.
  std::vector<Index> run(std::vector<Index>& index) const {
    std::vector<Index> solved;
    for (Index k = 0; k < costs.size(); ++k) {
      if (!std::isnan(costs[k])) solved.push_back(k);
    }
    std::ranges::sort(solved, [&](Index a, Index b) {
      if (costs[a] != costs[b]) return costs[a] < costs[b];
      return precedes(x, a, b) || (!precedes(x, b, a) && a < b);
    });
    std::vector<Index> best;
    index.assign(costs.size(), -1);
    for (const Index k : solved) {
      index[k] = known_root(best, k);
      if (index[k] == k) best.push_back(k);
    }
    if (best.empty()) return best;
    // Entries that differ by rounding alone leave the order to the next ones.
    Vector grid = Vector::Constant(x.rows(), std::numeric_limits<Real>::min());
    for (const Index k : best) grid = grid.cwiseMax(kSameEntry * x.col(k).cwiseAbs());
    const Matrix rounded = (x.array().colwise() / grid.array()).round();
    std::ranges::sort(best, [&](Index a, Index b) {
      return precedes(rounded.col(a) != rounded.col(b) ? rounded : x, a, b);
    });
    std::vector<Index> number(costs.size());
    for (Index k = 0; k < std::ssize(best); ++k) number[best[k]] = k;
    for (const Index k : solved) index[k] = number[index[k]];
    return best;
  }

 private:
  static constexpr Real kClose = 1e-2;  ///< Farther apart, as a share, are two roots for certain.
  static constexpr Real kSamePoint = 1e-11, kSameEntry = 1e-9;
  static constexpr Real kBetween = 0.382;  ///< No simple fraction, where a third root might lie.
  static constexpr Real kRise = 100, kRounding = 1e-13;

  static bool precedes(const Matrix& points, Index a, Index b) {
    return std::lexicographical_compare(&points(0, a), &points(0, a) + points.rows(), &points(0, b),
                                        &points(0, b) + points.rows());
  }

  /// The nearest of `best` that solve k has found too, or else k.
  [[nodiscard]] Index known_root(const std::vector<Index>& best, Index k) const {
    std::vector<std::pair<Real, Index>> close;
    for (const Index other : best) {
      const auto distance = (x.col(other) - x.col(k)).array().abs();
      if ((distance <= kClose * x.col(other).array().abs().max(sizes.array())).all())
        close.emplace_back(distance.sum(), other);
    }
    std::ranges::sort(close);
    const auto same =
        std::ranges::find_if(close, [&](const auto& each) { return are_one(each.second, k); });
    return same != close.end() ? same->second : k;
  }

  /// Two roots are one if the residual does not rise between them. Near a multiple root its
  /// rounding error is all that is left, and the residual far away gives the size of that.
  [[nodiscard]] bool are_one(Index a, Index b) const {
    const Vector gap = x.col(b) - x.col(a);
    if ((gap.array().abs() <= kSamePoint * x.col(a).array().abs()).all()) return true;
    Vector between;
    function(x.col(a) + kBetween * gap, between);
    Vector allowed = kRise * residuals.col(a).cwiseAbs().cwiseMax(residuals.col(b).cwiseAbs());
    if (between.size() != allowed.size()) return false;
    if ((between.array().abs() <= allowed.array()).all()) return true;
    Vector away = x.col(a);
    for (Index j = 0; j < away.size(); ++j) away[j] *= std::array<Real, 3>{1.5, 0.7, 1.2}[j % 3];
    function(Vector(away), away);
    if (away.size() != allowed.size()) return false;
    allowed.array() += away.array().isFinite().select(kRounding * away.array().abs(), Real(0));
    return (between.array().abs() <= allowed.array()).all();
  }
};

}  // namespace hookstep::detail
