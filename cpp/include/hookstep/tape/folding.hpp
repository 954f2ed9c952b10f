#pragma once

#include <hookstep/tape/tape.hpp>

namespace hookstep::detail::tape {

/// In most fits, residual i needs only entry i of each long array. Such a tape is folded: its long
/// arrays shrink to one block, which stays in the cache, and the data stream through that.
class Folding {
 public:
  /// Up to so many unknowns a Jacobian is dense, which is the only kind that is built by blocks.
  static constexpr Index kFewUnknowns = 32;

  /// The tape, folded if it can be.
  static Tape of(Tape tape) {
    if (tape.block() < Tape::kLong || tape.unknowns() > kFewUnknowns) return tape;
    if (const Folding folding(tape); folding.suits(tape)) folding.shrink(tape);
    return tape;
  }

 private:
  static constexpr Index kBlock = 256;

  /// Slots are removed in fours, which keeps the rest aligned.
  explicit Folding(const Tape& tape) : rows_(tape.residuals()), removed_((rows_ - kBlock) / 4 * 4) {
    for (const auto& [start, values] : tape.data_) {
      if (std::ssize(*values) == rows_) starts_.push_back(start);
    }
    for (const Instruction& step : tape.instructions()) {
      if (step.size == rows_) starts_.push_back(step.out);
    }
    std::ranges::sort(starts_);
  }

  /// The number of long arrays that end at or before this slot.
  [[nodiscard]] Index arrays_before(Index slot) const {
    return std::ranges::upper_bound(starts_, slot - rows_) - starts_.begin();
  }

  [[nodiscard]] bool is_long_array(Index first, Index count) const {
    return count == rows_ && std::ranges::binary_search(starts_, first);
  }

  [[nodiscard]] bool avoids_long_arrays(Index first, Index count) const {
    const Index next = arrays_before(first);
    return next == std::ssize(starts_) || first + count <= starts_[next];
  }

  [[nodiscard]] bool suits(const Tape& tape) const {
    bool suits = is_long_array(tape.output().start, tape.output().extent(rows_));
    for (const Instruction& step : tape.instructions()) {
      if (!suits || (step.size == rows_ && !is_entrywise(step.op))) return false;
      for_each_input(step, [&](Index first, Index count) {
        const bool streams = step.size == rows_ && count > 1;
        suits = suits && (streams ? is_long_array(first, count) : avoids_long_arrays(first, count));
      });
    }
    return suits && std::ranges::all_of(tape.guards(), [&](const Guard& guard) {
             return avoids_long_arrays(guard.operand.start,
                                       guard.operand.extent(std::ssize(guard.expected)));
           });
  }

  void shrink(Tape& tape) const {
    const auto move = [this]<class Slot>(Slot& slot) {
      slot -= static_cast<Slot>(removed_ * arrays_before(slot));
    };
    for (Instruction& step : tape.instructions_) {
      if (step.size == rows_) step.size = kBlock;
      move(step.out);
      for (Operand& operand : step.operands) move(operand.start);
      if (!step.map || step.map->sources.empty()) continue;
      LinearMap map = *step.map;
      for (int& source : map.sources) move(source);
      step.map = std::make_shared<const LinearMap>(std::move(map));
    }
    for (Guard& guard : tape.guards_) move(guard.operand.start);
    for (auto& run : tape.runs_) move(run.first);
    for (Data& data : std::exchange(tape.data_, {})) {
      move(data.start);
      (std::ssize(*data.values) == rows_ ? tape.streams_ : tape.data_).push_back(data);
    }
    move(tape.output_.start);
    move(tape.slots_);
    tape.block_ = kBlock;
  }

  Index rows_;
  Index removed_;
  std::vector<Index> starts_;
};

}  // namespace hookstep::detail::tape
