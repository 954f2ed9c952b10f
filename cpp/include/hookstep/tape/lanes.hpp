#pragma once

#include <hookstep/tape/scalar_graph.hpp>

namespace hookstep::detail::tape {

/// Computes some nodes of a graph for many rows at once. Each register has a lane for each row, and
/// is used again as soon as it is free, so that all of them stay in the nearest cache.
class Lanes {
 public:
  static constexpr Index kLanes = 40;
  using Registers = Eigen::Array<double, kLanes, Eigen::Dynamic>;

  /// The graph's input `number` belongs in register `place` before each run.
  struct Input {
    Index number;
    int place;
  };

  Lanes(const ScalarGraph& graph, const std::vector<int>& wanted) {
    const std::vector<int> last_use = last_uses(graph, wanted);
    std::vector<int> places(graph.nodes.size());
    for (int k = 0; k < std::ssize(graph.nodes); ++k) {
      const auto& node = graph.nodes[k];
      if (last_use[k] < 0 || is_computed(node)) continue;
      places[k] = size_++;
      if (node.kind == Kind::Input)
        inputs_.push_back({static_cast<Index>(node.content), places[k]});
      if (node.kind == Kind::Constant)
        constants_.emplace_back(std::bit_cast<double>(node.content), places[k]);
    }
    std::vector<int> free;
    for (int k = 0; k < std::ssize(graph.nodes); ++k) {
      const auto& node = graph.nodes[k];
      if (last_use[k] < 0 || !is_computed(node)) continue;
      if (free.empty()) free.push_back(size_++);
      places[k] = free.back();
      free.pop_back();
      const auto [a, b, c] = node.operands;
      steps_.push_back({node.kind, node.op, places[k], places[a], places[b], places[c]});
      for (const int operand : {a, b, c}) {
        const bool ends = last_use[operand] == k && is_computed(graph.nodes[operand]);
        if (ends && std::ranges::count(free, places[operand]) == 0) free.push_back(places[operand]);
      }
    }
    for (const int node : wanted) results_.push_back(places[node]);
  }

  [[nodiscard]] Registers registers() const {
    Registers all = Registers::Zero(kLanes, size_);
    for (const auto& [value, place] : constants_) all.col(place) = value;
    return all;
  }

  [[nodiscard]] const std::vector<Input>& inputs() const { return inputs_; }
  /// The register of each wanted node, after a run.
  [[nodiscard]] const std::vector<int>& results() const { return results_; }

  void run(Registers& registers) const {
    for (const Step& step : steps_) {
      auto out = registers.col(step.out);
      const auto a = registers.col(step.a);
      const auto b = registers.col(step.b);
      if (step.kind == Kind::AddProduct) {
        out = registers.col(step.c) + a * b;
      } else if (step.kind == Kind::SubtractProduct) {
        out = registers.col(step.c) - a * b;
      } else if (step.op == Op::Multiply) {
        out = a * b;
      } else if (step.op == Op::Add) {
        out = a + b;
      } else if (step.op == Op::Subtract) {
        out = a - b;
      } else {
        const auto lanes = [](int place) { return Operand{place * kLanes, 1}; };
        apply_entrywise(step.op, {lanes(step.a), lanes(step.b), lanes(step.c)}, registers.data(),
                        out.data(), kLanes);
      }
    }
  }

 private:
  using Kind = ScalarGraph::Kind;

  struct Step {
    Kind kind;
    Op op;
    int out, a, b, c;
  };

  static bool is_computed(const ScalarGraph::Node& node) {
    return node.kind != Kind::Constant && node.kind != Kind::Input;
  }

  /// For each node, the last that reads it; −1 if nothing needs it.
  static std::vector<int> last_uses(const ScalarGraph& graph, const std::vector<int>& wanted) {
    const auto end = static_cast<int>(graph.nodes.size());
    std::vector<int> last(end, -1);
    for (const int node : wanted) last[node] = end;
    for (int k = end - 1; k >= 0; --k) {
      if (last[k] < 0 || !is_computed(graph.nodes[k])) continue;
      for (const int operand : graph.nodes[k].operands) last[operand] = std::max(last[operand], k);
    }
    return last;
  }

  std::vector<Step> steps_;
  std::vector<Input> inputs_;
  std::vector<std::pair<double, int>> constants_;
  std::vector<int> results_;
  int size_ = 0;
};

}  // namespace hookstep::detail::tape
