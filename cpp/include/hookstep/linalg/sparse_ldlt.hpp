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
    analyze(Supernodes::Pattern::of(upper), minimum_degree_order(upper), weigh);
  }
  void analyze(const Supernodes::Pattern& pattern, std::vector<int> order, auto weigh) {
    tree_.analyze(pattern, std::move(order), weigh);
    values_.resize(tree_.values);
    int height = 0;
    for (const Node& node : tree_.nodes) height = std::max(height, node.height);
    front_.resize(height);
  }

  /// For the pattern that was analyzed. False if a pivot is zero or not finite.
  bool factorize(const Sparse& upper) { return factorize(upper.valuePtr()); }
  bool factorize(const Scalar* entries) {
    values_.setZero();
    for (const Index target : tree_.targets) values_[target] = *entries++;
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

  /// The entries of the inverse at those of the matrix, in their order, by Takahashi's recurrence
  /// (Erisman and Tinney 1975). It costs about two factorizations.
  Vector inverse_entries() {
    using Dense = Eigen::MatrixX<Scalar>;
    Vector inverse(values_.size());
    std::vector<std::pair<const Node*, Dense>> ancestors;  // With the inverse on all their rows.
    for (Index s = std::ssize(tree_.nodes) - 1; s >= 0; --s) {
      const Node& node = tree_.nodes[s];
      const Index width = node.width;
      const Index below = node.height - width;
      while (!ancestors.empty() && ancestors.back().first - tree_.nodes.data() != node.parent)
        ancestors.pop_back();
      const Dense factor = panel(node).map(node.height, width);
      Dense undo = Dense::Identity(width, width);
      factor.topRows(width).template triangularView<Eigen::UnitLower>().solveInPlace(undo);
      Dense front(node.height, node.height);
      front.topLeftCorner(width, width) =
          undo.transpose() * Dense(factor.diagonal().cwiseInverse().asDiagonal() * undo);
      if (below > 0) {
        const std::span places(&tree_.places[node.rows + width], below);
        const Dense later = ancestors.back().second(places, places);
        const Dense coupling = factor.bottomRows(below) * undo;
        const Dense cross = later * coupling;
        front.topLeftCorner(width, width) += coupling.transpose() * cross;
        front.bottomLeftCorner(below, width) = -cross;
        front.topRightCorner(width, below) = -cross.transpose();
        front.bottomRightCorner(below, below) = later;
      }
      inverse.segment(node.values, node.height * width) = front.leftCols(width).reshaped();
      ancestors.emplace_back(&node, std::move(front));
    }
    return inverse(tree_.targets);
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
