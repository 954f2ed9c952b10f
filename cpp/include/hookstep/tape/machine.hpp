#pragma once

#include <cstring>
#include <hookstep/tape/program.hpp>

namespace hookstep::detail::tape {

/// Runs a program: its values, and sweeps of first derivatives. One for each thread.
class Machine {
 public:
  using Vector = Eigen::VectorXd;

  explicit Machine(const Program& program) : program_(&program) {
    program.tape().initialize(slots_);
  }

  [[nodiscard]] const Program& program() const { return *program_; }
  [[nodiscard]] const double* slots() const { return slots_.data(); }

  /// Fills slots that are no instruction's. Values and partials are kept if nothing changes.
  void set(Index first, std::span<const double> values) {
    if (values.empty() ||
        (done_ > 0 && std::memcmp(&slots_[first], values.data(), values.size_bytes()) == 0))
      return;
    std::ranges::copy(values, &slots_[first]);
    done_ = 0;
  }

  void move_to(const Vector& x) {
    set(Tape::kFirstUnknown, {x.data(), static_cast<std::size_t>(x.size())});
  }

  void evaluate(Vector& residual) {
    run_to(program_->length());
    residual.resize(program_->tape().residuals());
    read_output(slots_, residual.data());
  }

  /// Computes the partials, which all that follows needs.
  void linearize() { run_to(std::ssize(program_->tape().instructions())); }

  /// Column j of the Jacobian. Only what depends on that unknown is run.
  void column(Index j, double* out) {
    prepare_tangents();
    tangents_[Tape::kFirstUnknown + j] = 1;
    push_forward(dependence_on(j), out);
    tangents_[Tape::kFirstUnknown + j] = 0;
  }

  /// J·v.
  void multiply(const Vector& v, Vector& out) {
    prepare_tangents();
    tangents_.segment(Tape::kFirstUnknown, v.size()) = v;
    out.resize(program_->tape().residuals());
    push_forward(~Dependence{0}, out.data());
    tangents_.segment(Tape::kFirstUnknown, v.size()).setZero();
  }

  /// Jᵀ·v, by a sweep backwards.
  void multiply_transposed(const Vector& v, Vector& out) {
    linearize();
    work_.setZero(program_->value_slots());
    for (Index i = 0; i < v.size(); ++i) work_[program_->tape().output().at(i)] += v[i];
    for (Index k = program_->length() - 1; k >= 0; --k) {
      const Instruction& step = program_->instruction(k);
      for (Index i = step.size - 1; i >= 0 && program_->link(k).dependence != 0; --i) {
        const double adjoint = work_[step.out + i];
        if (adjoint == 0) continue;
        program_->for_each_source(k, i, slots(), [&](Index source, double partial) {
          work_[source] += scale(partial, adjoint);
        });
      }
    }
    out = work_.segment(Tape::kFirstUnknown, program_->tape().unknowns());
  }

  /// For each residual, how far it moves if every value on the way to it is off by its own size.
  /// ε times this bounds its rounding error, to first order.
  void sensitivity(Vector& out) {
    linearize();
    work_ = slots_.head(program_->value_slots()).cwiseAbs();
    for (Index k = 0; k < program_->length(); ++k) {
      const Instruction& step = program_->instruction(k);
      for (Index i = 0; i < step.size && program_->link(k).live; ++i) {
        double sum = work_[step.out + i] + passive_sensitivity(k, i);
        program_->for_each_source(k, i, slots(), [&](Index source, double partial) {
          sum += scale(std::abs(partial), work_[source]);
        });
        work_[step.out + i] = sum;
      }
    }
    out.resize(program_->tape().residuals());
    read_output(work_, out.data());
  }

 private:
  void run_to(Index end) {
    for (; done_ < end; ++done_) {
      if (done_ < program_->length() && !program_->link(done_).live) continue;
      const Instruction& step = program_->instruction(done_);
      if (is_entrywise(step.op)) {
        apply_entrywise(step.op, step.operands, slots(), &slots_[step.out], step.size);
      } else {
        apply_linear<false>(step, slots_.data());
      }
    }
  }

  /// Operands that depend on no unknown have no partials. A sum passes on their errors, and any
  /// other operation is taken to pass on their relative errors.
  [[nodiscard]] double passive_sensitivity(Index k, Index i) const {
    const Instruction& step = program_->instruction(k);
    double sum = 0;
    for (int side = 0; side < std::min(arity(step.op), 2) && is_entrywise(step.op); ++side) {
      const Index source = step.operands[side].at(i);
      if (program_->link(k).through[side] != 0 || !std::isfinite(work_[source])) continue;
      const bool sums = step.op == Op::Add || step.op == Op::Subtract || slots_[source] == 0;
      sum += work_[source] * (sums ? 1 : std::abs(slots_[step.out + i] / slots_[source]));
    }
    return sum;
  }

  void read_output(const Vector& from, double* out) const {
    const Tape& tape = program_->tape();
    const double* first = from.data() + tape.output().start;
    if (tape.output().stride == 0)
      std::fill_n(out, tape.residuals(), *first);
    else
      std::copy_n(first, tape.residuals(), out);
  }

  void prepare_tangents() {
    linearize();
    if (tangents_.size() == 0) tangents_.setZero(program_->value_slots());
  }

  /// What does not depend on `moving` is skipped, and cleared if the last sweep wrote it.
  void push_forward(Dependence moving, double* out) {
    for (Index k = 0; k < program_->length(); ++k) {
      const Instruction& step = program_->instruction(k);
      const Link& link = program_->link(k);
      if ((link.dependence & moving) == 0) {
        if ((link.dependence & written_) != 0) std::fill_n(&tangents_[step.out], step.size, 0.0);
      } else if (!is_entrywise(step.op)) {
        apply_linear<true>(step, tangents_.data());
      } else if ((link.through[0] & moving) == 0) {
        push_term<false>(step, link, 1);
      } else {
        push_term<false>(step, link, 0);
        if ((link.through[1] & moving) != 0) push_term<true>(step, link, 1);
      }
    }
    written_ = moving;
    read_output(tangents_, out);
  }

  template <bool Adds>
  void push_term(const Instruction& step, const Link& link, int side) {
    const Operand source = step.operands[side];
    const Partial partial = link.partials[side];
    double* __restrict out = &tangents_[step.out];
    for_each_pair(&slots_[partial.weight.start], partial.weight.stride, &tangents_[source.start],
                  source.stride, step.size, [=](Index i, double weight, double tangent) {
                    const double term = partial.factor * scale(weight, tangent);
                    out[i] = Adds ? out[i] + term : term;
                  });
  }

  const Program* program_;
  Vector slots_, tangents_, work_;
  Index done_ = 0;  ///< The instructions whose slots are up to date.
  Dependence written_ = 0;
};

}  // namespace hookstep::detail::tape
