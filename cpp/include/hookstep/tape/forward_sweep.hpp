#pragma once

#include <hookstep/tape/program.hpp>
#include <optional>

namespace hookstep::detail::tape {

/// Carries tangents from the unknowns to the output. `slots` holds the values and partials.
class ForwardSweep {
 public:
  explicit ForwardSweep(const Program& program) : program_(&program) {}

  void along(const Eigen::VectorXd& v, const double* slots, std::span<double> out) {
    seeds() = v;
    sweep(~Dependence{0}, slots, out);
    seeds().setZero();
  }

  /// Only what depends on that unknown is run.
  void along_unknown(Index j, const double* slots, std::span<double> out) {
    seeds()[j] = 1;
    sweep(dependence_on(j), slots, out);
    seeds()[j] = 0;
  }

 private:
  /// A factor times an array. Most steps of a model add or multiply by a single number, and so
  /// change only the factor, with no pass over the array.
  struct Tangent {
    const double* values = nullptr;
    Index stride = 0;
    double factor = 1;
  };

  /// Factors beyond these are multiplied out, since the product may be in range when they are not.
  static constexpr double kLeastFactor = 1e-50, kGreatestFactor = 1e50;

  Eigen::VectorBlock<Eigen::VectorXd> seeds() {
    if (stored_.size() == 0) {
      stored_.setZero(program_->value_slots());
      tangents_.resize(program_->length());
    }
    return stored_.segment(Tape::kFirstUnknown, program_->tape().unknowns());
  }

  [[nodiscard]] Tangent tangent_of(Operand operand, Index maker) const {
    return maker < 0 ? Tangent{stored_.data() + operand.start, operand.stride} : tangents_[maker];
  }

  /// What does not depend on `moving` is skipped, and cleared if the last sweep stored it.
  void sweep(Dependence moving, const double* slots, std::span<double> out) {
    for (Index k = 0; k < program_->length(); ++k) {
      const Instruction& step = program_->instruction(k);
      const Link& link = program_->link(k);
      tangents_[k] = {&stored_[step.out], step.size > 1 ? 1 : 0};
      if ((link.dependence & moving) == 0) {
        tangents_[k] = tangent_of(Tape::kZero, -1);
        if (!link.read_whole && (link.dependence & written_) != 0)
          std::fill_n(&stored_[step.out], step.size, 0.0);
      } else if (!is_entrywise(step.op)) {
        apply_linear<true>(step, stored_.data());
      } else if ((link.through[0] & moving) != 0 && (link.through[1] & moving) != 0) {
        store_term<false>(step, link, 0, slots);
        store_term<true>(step, link, 1, slots);
      } else {
        const int side = (link.through[0] & moving) != 0 ? 0 : 1;
        if (const auto term = factored_term(step, link, side, slots))
          tangents_[k] = *term;
        else
          store_term<false>(step, link, side, slots);
      }
    }
    written_ = moving;
    const auto [values, stride, factor] =
        tangent_of(program_->tape().output(), program_->output_maker());
    auto result = Eigen::VectorXd::Map(out.data(), std::ssize(out));
    if (stride == 0)
      result.setConstant(factor * *values);
    else
      result = factor * Eigen::VectorXd::Map(values, result.size());
  }

  /// The term partial·tangent, if it need not be stored and one of the two is a single number.
  [[nodiscard]] std::optional<Tangent> factored_term(const Instruction& step, const Link& link,
                                                     int side, const double* slots) const {
    const auto& [weight, factor] = link.partials[side];
    Tangent array = tangent_of(step.operands[side], link.makers[side]);
    Tangent number{slots + weight.start, weight.stride, factor};
    if (number.stride != 0) std::swap(array, number);
    if (!link.read_whole || number.stride != 0) return {};
    array.factor *= number.factor * *number.values;
    const double size = std::abs(array.factor);
    if (size >= kLeastFactor && size <= kGreatestFactor) return array;
    return {};
  }

  template <bool Adds>
  void store_term(const Instruction& step, const Link& link, int side, const double* slots) {
    const Tangent source = tangent_of(step.operands[side], link.makers[side]);
    const Partial partial = link.partials[side];
    double* __restrict out = &stored_[step.out];
    for_each_pair(slots + partial.weight.start, partial.weight.stride, source.values, source.stride,
                  step.size, [=](Index i, double weight, double value) {
                    const double term = partial.factor * scale(weight, source.factor * value);
                    out[i] = Adds ? out[i] + term : term;
                  });
  }

  const Program* program_;
  Eigen::VectorXd stored_;         ///< By slot.
  std::vector<Tangent> tangents_;  ///< By instruction.
  Dependence written_ = 0;
};

}  // namespace hookstep::detail::tape
