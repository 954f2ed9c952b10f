#pragma once

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/space.hpp>
#include <hookstep/linalg/lists.hpp>
#include <utility>
#include <vector>

namespace hookstep::detail {

/// An order of elimination with little fill, for a symmetric matrix given by its upper triangle.
template <SparseMatrix Sparse>
std::vector<int> minimum_degree_order(const Sparse& upper) {
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> permutation;
  Eigen::AMDOrdering<int>()(upper.template selfadjointView<Eigen::Upper>(), permutation);
  return {permutation.indices().begin(), permutation.indices().end()};
}

/// The structure of the Cholesky factor of a sparse symmetric matrix: an order with little fill,
/// and runs of columns that share their rows (Liu 1990; Ashcraft and Grimes 1989).
class Supernodes {
 public:
  struct Node {
    int first = 0;  ///< Its first column.
    int width = 0;
    int height = 0;  ///< Its rows, its own columns included.
    int parent = -1;
    Index rows = 0;    ///< Where those begin in `rows` and `places`.
    Index values = 0;  ///< Where its panel begins among the factor's values.
  };

  /// The entries of a square matrix, by columns.
  struct Pattern {
    const int* starts;
    const int* indices;
    int size;

    template <SparseMatrix Sparse>
    static Pattern of(const Sparse& matrix) {
      return {matrix.outerIndexPtr(), matrix.innerIndexPtr(), static_cast<int>(matrix.cols())};
    }
  };

  std::vector<int> order;   ///< The matrix's column at each position.
  std::vector<Node> nodes;  ///< Children come before their parent, with nothing else between.
  std::vector<int> rows;
  std::vector<int> places;  ///< For each of `rows` below a node's own: its place in the parent's.
  std::vector<Index> targets;  ///< For each stored entry of the matrix: its place among the values.
  Index values = 0;
  double operations = 0;  ///< The multiplications of a factorization, doubled.

  /// Of a compressed matrix that holds only its upper triangle. `weigh(*this)` may throw, once
  /// `values` and `operations` are known and before anything of that size is made.
  template <SparseMatrix Sparse>
  void analyze(const Sparse& upper, auto weigh) {
    analyze(Pattern::of(upper), minimum_degree_order(upper), weigh);
  }

  /// The same in a given order. An entry may then be stored on both sides of the diagonal.
  void analyze(const Pattern& pattern, std::vector<int> given_order, auto weigh) {
    order = std::move(given_order);
    std::vector<int> parents;
    std::vector<int> counts;
    find_tree(pattern, parents, counts);
    reorder_by_tree(parents, counts);
    group(parents, counts);
    weigh(*this);
    find_rows(pattern);
  }

 private:
  /// Calls visit(entry, low, high) with the positions of each entry's two indices.
  void for_each_entry(const Pattern& pattern, auto visit) const {
    std::vector<int> position(pattern.size);
    for (int k = 0; k < pattern.size; ++k) position[order[k]] = k;
    for (int j = 0; j < pattern.size; ++j) {
      for (int p = pattern.starts[j]; p < pattern.starts[j + 1]; ++p) {
        const auto [low, high] = std::minmax(position[pattern.indices[p]], position[j]);
        visit(p, low, high);
      }
    }
  }

  /// The elimination tree, and the entries in each column of the factor.
  void find_tree(const Pattern& pattern, std::vector<int>& parents,
                 std::vector<int>& counts) const {
    const int n = pattern.size;
    const Lists<> by_row(n, [&](auto add) {
      for_each_entry(pattern, [&](int /*entry*/, int low, int high) { add(high, low); });
    });
    parents.assign(n, -1);
    counts.assign(n, 1);
    std::vector<int> seen_in(n, -1);
    for (int row = 0; row < n; ++row) {
      seen_in[row] = row;
      for (int j : by_row[row]) {
        for (; seen_in[j] != row; j = parents[j]) {
          if (parents[j] < 0) parents[j] = row;
          ++counts[j];
          seen_in[j] = row;
        }
      }
    }
  }

  /// Makes each subtree a run of columns, which changes no fill.
  void reorder_by_tree(std::vector<int>& parents, std::vector<int>& counts) {
    const auto n = static_cast<int>(parents.size());
    std::vector<int> sizes(n, 1);
    for (int j = 0; j < n; ++j) {
      if (parents[j] >= 0) sizes[parents[j]] += sizes[j];
    }
    std::vector<int> moved(n);
    std::vector<int> free_below(n);
    for (int j = n - 1, top = n; j >= 0; --j) {
      int& end = parents[j] < 0 ? top : free_below[parents[j]];
      free_below[j] = moved[j] = end - 1;
      end -= sizes[j];
    }
    for (int& parent : parents) parent = parent < 0 ? -1 : moved[parent];
    for (std::vector<int>* list : {&parents, &counts, &order}) {
      const std::vector<int> before = *list;
      for (int j = 0; j < n; ++j) (*list)[moved[j]] = before[j];
    }
  }

  /// A column joins the node of its last child if that stores few zeros.
  void group(const std::vector<int>& parents, const std::vector<int>& counts) {
    nodes.clear();
    std::vector<int> node_of(parents.size());
    double zeros = 0;
    for (int j = 0; j < std::ssize(parents); ++j) {
      bool joins = j > 0 && parents[j - 1] == j;
      if (joins) {
        const Node& last = nodes.back();
        const double added =
            static_cast<double>(last.width) * (last.width + counts[j] - last.height);
        zeros += added;
        joins = added == 0 || zeros <= 4 + 0.1 * last.width * static_cast<double>(last.height);
      }
      if (!joins) {
        nodes.push_back({.first = j});
        zeros = 0;
      }
      nodes.back().height = nodes.back().width++ + counts[j];
      node_of[j] = static_cast<int>(nodes.size()) - 1;
    }
    Index row_count = values = 0;
    operations = 0;
    for (Node& node : nodes) {
      const int above = parents[node.first + node.width - 1];
      node.parent = above < 0 ? -1 : node_of[above];
      node.rows = std::exchange(row_count, row_count + node.height);
      node.values = std::exchange(values, values + Index{node.height} * node.width);
      for (int k = 0; k < node.width; ++k) operations += square(node.height - k);
    }
  }

  void find_rows(const Pattern& pattern) {
    const int n = pattern.size;
    const auto count = static_cast<int>(nodes.size());
    rows.resize(count > 0 ? nodes.back().rows + nodes.back().height : 0);
    places.resize(rows.size());
    std::vector<int> row_of(pattern.starts[n]);
    const Lists<> by_column(n, [&](auto add) {
      for_each_entry(pattern, [&](int entry, int low, int high) {
        add(low, entry);
        row_of[entry] = high;
      });
    });
    const Lists<> children(count, [&](auto add) {
      for (int s = 0; s < count; ++s) {
        if (nodes[s].parent >= 0) add(nodes[s].parent, s);
      }
    });
    targets.resize(row_of.size());
    std::vector<int> seen_in(n, -1);
    std::vector<int> place(n);
    for (int s = 0; s < count; ++s) {
      const Node& node = nodes[s];
      int* const own = &rows[node.rows];
      int found = 0;
      const auto add = [&](int row) {
        if (std::exchange(seen_in[row], s) != s) own[found++] = row;
      };
      const auto for_each_own_entry = [&](auto visit) {
        for (int k = 0; k < node.width; ++k) {
          for (const int entry : by_column[node.first + k]) visit(k, entry);
        }
      };
      const auto for_each_row_of_child = [&](auto visit) {
        for (const int child : children[s]) {
          for (int i = nodes[child].width; i < nodes[child].height; ++i)
            visit(nodes[child].rows + i);
        }
      };
      for (int k = 0; k < node.width; ++k) add(node.first + k);
      for_each_own_entry([&](int /*k*/, int entry) { add(row_of[entry]); });
      for_each_row_of_child([&](Index p) { add(rows[p]); });
      std::sort(own + node.width, own + found);
      for (int i = 0; i < found; ++i) place[own[i]] = i;
      for_each_own_entry([&](int k, int entry) {
        targets[entry] = node.values + Index{k} * node.height + place[row_of[entry]];
      });
      for_each_row_of_child([&](Index p) { places[p] = place[rows[p]]; });
    }
  }
};

}  // namespace hookstep::detail
