#pragma once

#include <hookstep/core/memory.hpp>
#include <hookstep/linalg/ldlt_kernels.hpp>
#include <hookstep/linalg/supernodes.hpp>

namespace hookstep::detail {

/// P·A·Pᵀ = L·D·Lᵀ without pivoting, by the multifrontal method (Duff and Reid 1983). It works on
/// dense blocks, where Eigen's own works entry by entry.
template <std::floating_point Scalar>
class SparseLdlt {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  /// Of a compressed matrix that holds only its upper triangle. See `Supernodes` for `weigh`.
  void analyze(const Sparse& upper) {
    analyze(upper, [](const Supernodes& /*tree*/) {});
  }
  void analyze(const Sparse& upper, auto weigh) {
    tree_.analyze(upper, weigh);
    values_.resize(tree_.values);
    int height = 0;
    for (const Node& node : tree_.nodes) height = std::max(height, node.height);
    front_.resize(height);
  }

  /// For the pattern that was analyzed. False if a pivot is zero or not finite.
  bool factorize(const Sparse& upper) {
    values_.setZero();
    for (Index p = 0; p < upper.nonZeros(); ++p) values_[tree_.targets[p]] = upper.valuePtr()[p];
    std::vector<const Node*> waiting;  // Those whose updates are on the stack.
    Index top = 0;
    for (const Node& node : tree_.nodes) {
      const Index below = node.height - node.width;
      if (top + below * below > stack_.size()) stack_.conservativeResize(2 * (top + below * below));
      const Columns<Scalar> update{stack_.data() + top, below};
      std::fill_n(update.data, below * below, Scalar(0));
      for (; !waiting.empty() && &tree_.nodes[waiting.back()->parent] == &node;
           waiting.pop_back()) {
        const Index size = waiting.back()->height - waiting.back()->width;
        top -= size * size;
        add_child(*waiting.back(), {stack_.data() + top, size}, node, update);
      }
      const Columns<Scalar> own = panel(node);
      if (!factorize_panel<true>(own, node.height, node.width,
                                 [](Scalar pivot) { return pivot != 0 && std::isfinite(pivot); }))
        return false;
      if (below == 0) continue;
      subtract_outer<true>(update, own.from(node.width, 0), below, below, node.width,
                           [&](Index k) { return own(k, k); });
      if (update.data != stack_.data() + top)
        std::copy_n(update.data, below * below, stack_.data() + top);
      top += below * below;
      waiting.push_back(&node);
    }
    return true;
  }

  /// The entries of D, in the matrix's own order.
  Vector pivots() {
    Vector all(tree_.order.size());
    for (const Node& node : tree_.nodes) {
      for (int k = 0; k < node.width; ++k) all[tree_.order[node.first + k]] = panel(node)(k, k);
    }
    return all;
  }

  void solve(Vector& v) {
    work_.resize(v.size());
    for (Index k = 0; k < v.size(); ++k) work_[k] = v[tree_.order[k]];
    for (const Node& node : tree_.nodes) {
      const int* rows = gather(node);
      solve_forward(panel(node), node.height, node.width, front_.data());
      for (int i = 0; i < node.height; ++i) work_[rows[i]] = front_[i];
    }
    for (Index s = std::ssize(tree_.nodes) - 1; s >= 0; --s) {
      const Node& node = tree_.nodes[s];
      gather(node);
      solve_backward(panel(node), node.height, node.width, front_.data());
      for (int i = 0; i < node.width; ++i) work_[node.first + i] = front_[i];
    }
    for (Index k = 0; k < v.size(); ++k) v[tree_.order[k]] = work_[k];
  }

  /// About how many solves take as long as a factorization. Its dense blocks run several times
  /// faster than a solve, which is bound by memory.
  [[nodiscard]] double solves_per_factorization() const {
    return 3 + tree_.operations / (20 * static_cast<double>(tree_.values));
  }

 private:
  using Node = Supernodes::Node;

  Columns<Scalar> panel(const Node& node) { return {&values_[node.values], node.height}; }

  const int* gather(const Node& node) {
    const int* rows = &tree_.rows[node.rows];
    for (int i = 0; i < node.height; ++i) front_[i] = work_[rows[i]];
    return rows;
  }

  void add_child(const Node& child, Columns<Scalar> from, const Node& node,
                 Columns<Scalar> update) {
    const int* places = &tree_.places[child.rows + child.width];
    for (Index j = 0; j < from.stride; ++j) {
      const bool own = places[j] < node.width;
      const int skipped = own ? 0 : node.width;
      Scalar* column = own ? &panel(node)(0, places[j]) : &update(0, places[j] - skipped);
      for (Index i = j; i < from.stride; ++i) column[places[i] - skipped] += from(i, j);
    }
  }

  Supernodes tree_;
  Vector values_, stack_, front_, work_;
};

}  // namespace hookstep::detail
