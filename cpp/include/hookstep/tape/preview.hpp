#pragma once

#include <hookstep/tape/tape.hpp>

namespace hookstep::detail::tape {

/// The values, at one point, on a tape that is still being recorded. They decide its branches.
class Preview {
 public:
  /// `inputs` has the unknowns and then the parameters.
  explicit Preview(std::span<const double> inputs)
      : slots_(Tape::kFirstUnknown + std::ssize(inputs)), varies_(slots_.size(), 1) {
    std::ranges::copy(inputs, slots_.data() + Tape::kFirstUnknown);
    std::fill_n(varies_.begin(), Tape::kFirstUnknown, 0);
  }

  /// Whether any entry depends on an input.
  bool varies(const Tape& tape, Operand operand, Index size) {
    catch_up(tape);
    return any_varies(operand.start, operand.extent(size));
  }

  std::vector<double> values(const Tape& tape, Operand operand, Index size) {
    catch_up(tape);
    std::vector<double> found(size);
    for (Index i = 0; i < size; ++i) found[i] = slots_[operand.at(i)];
    return found;
  }

 private:
  [[nodiscard]] bool any_varies(Index first, Index count) const {
    return std::memchr(&varies_[first], 1, count) != nullptr;
  }

  void catch_up(const Tape& tape) {
    if (slots_.size() < tape.slots()) slots_.conservativeResize(tape.slots() * 3 / 2);
    varies_.resize(tape.slots());
    tape.write_constants(slots_.data(), std::exchange(known_slots_, tape.slots()));
    for (; done_ < tape.instructions().size(); ++done_) {
      const Instruction& step = tape.instructions()[done_];
      execute(step, slots_.data());
      bool varies = false;
      for_each_input(step, [&](Index first, Index count) { varies |= any_varies(first, count); });
      std::fill_n(&varies_[step.out], step.size, static_cast<char>(varies));
    }
  }

  Eigen::VectorXd slots_;  ///< Aligned as a machine's are, so that both round alike.
  std::vector<char> varies_;
  Index known_slots_ = 0;
  std::size_t done_ = 0;
};

}  // namespace hookstep::detail::tape
