#pragma once

#include <algorithm>
#include <hookstep/linalg/supernodes.hpp>
#include <limits>
#include <utility>

namespace hookstep::detail {

/// An order of elimination that cuts a graph in two, puts the cut last, and does the same to each
/// half (George and Liu 1978). A cut is a level of a breadth-first search. On meshes it leaves less
/// fill than minimum degree does.
class NestedDissection {
 public:
  /// `neighbours` lists each edge at both of its ends. Empty if the graph only sheds small parts.
  static std::vector<int> order_of(const Lists<>& neighbours) {
    NestedDissection self(neighbours);
    for (int node = 0; node < neighbours.size(); ++node) {
      while (self.level_[node] != kCut) {
        if (self.visits_ > kMostVisits * neighbours.size()) return {};
        self.cut_part_of(node);
      }
    }
    std::ranges::reverse(self.cuts_);
    return self.cuts_;
  }

 private:
  static constexpr int kUnseen = -1, kCut = -2;
  /// For each node. Even halves take about five for each doubling of the graph.
  static constexpr double kMostVisits = 200;

  explicit NestedDissection(const Lists<>& neighbours)
      : neighbours_(&neighbours), level_(neighbours.size(), kUnseen) {}

  /// Leaves the part in `seen_`, level by level.
  void search_from(int root) {
    for (const int node : seen_) level_[node] = level_[node] == kCut ? kCut : kUnseen;
    seen_.assign(1, root);
    level_[root] = 0;
    for (std::size_t k = 0; k < seen_.size(); ++k) {
      for (const int next : (*neighbours_)[seen_[k]]) {
        if (level_[next] != kUnseen) continue;
        level_[next] = level_[seen_[k]] + 1;
        seen_.push_back(next);
      }
    }
    visits_ += static_cast<double>(seen_.size());
  }

  [[nodiscard]] bool leads_on(int node) const {
    return std::ranges::any_of((*neighbours_)[node],
                               [&](int next) { return level_[next] > level_[node]; });
  }

  /// The level whose cut is least for the halves that it parts, with that ratio; −1 if there is
  /// none.
  [[nodiscard]] std::pair<double, int> best_level() const {
    const int depth = level_[seen_.back()];
    std::vector<double> sizes(depth + 1);
    std::vector<double> cuts(depth + 1);
    for (const int node : seen_) {
      ++sizes[level_[node]];
      cuts[level_[node]] += leads_on(node) ? 1 : 0;
    }
    std::pair best(std::numeric_limits<double>::infinity(), -1);
    double before = sizes[0];
    for (int level = 1; level < depth; ++level) {
      before += sizes[level];
      const double after = static_cast<double>(seen_.size()) - before;
      best = std::min(best, {cuts[level] / ((before - cuts[level]) * after), level});
    }
    return best;
  }

  /// Tries the searches from several far ends.
  void cut_part_of(int start) {
    constexpr int kRoots = 3;
    search_from(start);
    std::pair best(best_level(), start);
    for (int round = 0; round < kRoots; ++round) {
      const int root = seen_.back();
      search_from(root);
      best = std::min(best, {best_level(), root});
    }
    search_from(best.second);
    const int level = best.first.second;
    const std::size_t first = cuts_.size();
    for (const int node : seen_) {
      if (level < 0 || (level_[node] == level && leads_on(node))) cuts_.push_back(node);
    }
    for (const int node : std::span(cuts_).subspan(first)) level_[node] = kCut;
  }

  const Lists<>* neighbours_;
  std::vector<int> level_, seen_, cuts_;
  double visits_ = 0;
};

/// The better of that order and minimum degree, for a graph of blocks given by its upper triangle.
template <SparseMatrix Sparse>
std::vector<int> order_of_blocks(const Sparse& upper, double mean_width) {
  constexpr double kWorthTrying = 1e4;  // Operations for each edge: several times what it costs.
  const auto operations = [&](const std::vector<int>& order) {
    Supernodes tree;
    tree.analyze(Supernodes::Pattern::of(upper), order, [](const Supernodes& /*tree*/) {});
    return tree.operations * std::pow(mean_width, 3);
  };
  std::vector<int> by_degree = minimum_degree_order(upper);
  const double to_beat = operations(by_degree);
  if (to_beat < kWorthTrying * static_cast<double>(upper.nonZeros())) return by_degree;
  const std::vector<int> by_cuts = NestedDissection::order_of(
      {static_cast<int>(upper.cols()), [&](auto add) {
         for (int j = 0; j < upper.cols(); ++j) {
           for (typename Sparse::InnerIterator entry(upper, j); entry; ++entry) {
             add(j, entry.index());
             add(entry.index(), j);
           }
         }
       }});
  return !by_cuts.empty() && operations(by_cuts) < to_beat ? by_cuts : by_degree;
}

}  // namespace hookstep::detail
