#pragma once

#include <cstring>
#include <hookstep/tape/forward_sweep.hpp>
#include <optional>
#include <string_view>

namespace hookstep::detail::tape {

/// Names the outcomes of a tape's guards, up to one of them.
using Turns = std::size_t;

inline Turns with_turn(Turns before, std::span<const double> outcome) {
  constexpr Turns kOddMultiplier = 0x9e3779b1;
  const std::string_view bytes(reinterpret_cast<const char*>(outcome.data()), outcome.size_bytes());
  return (before + 1) * kOddMultiplier + std::hash<std::string_view>()(bytes);
}

/// Runs a program: its values, and sweeps of first derivatives. One for each thread.
class Machine {
 public:
  using Vector = Eigen::VectorXd;

  explicit Machine(const Program& program) : program_(&program), forward_(program) {
    program.tape().initialize(slots_);
  }

  [[nodiscard]] const Program& program() const { return *program_; }
  [[nodiscard]] const double* slots() const { return slots_.data(); }

  /// Fills slots that are no instruction's. Values and partials are kept if nothing changes.
  void set(Index first, std::span<const double> values) {
    if (values.empty() || std::memcmp(&slots_[first], values.data(), values.size_bytes()) == 0)
      return;
    std::ranges::copy(values, &slots_[first]);
    done_ = 0;
    if (first != Tape::kFirstUnknown) settled_ = 0;
  }

  void move_to(const Vector& x) {
    set(Tape::kFirstUnknown, {x.data(), static_cast<std::size_t>(x.size())});
  }

  /// None if every guard holds. Otherwise the turns that the function takes, as far as they show.
  std::optional<Turns> departure() {
    const std::vector<Guard>& guards = program_->tape().guards();
    const auto broken = std::ranges::find_if(guards, [&](const Guard& guard) {
      run_to(guard.after);
      outcome_.resize(guard.expected.size());
      for (Index i = 0; i < std::ssize(outcome_); ++i)
        outcome_[i] = as_outcome(slots_[guard.operand.at(i)]);
      return outcome_ != guard.expected;
    });
    if (broken == guards.end()) return {};
    Turns turns = 0;
    for (auto guard = guards.begin(); guard != broken; ++guard)
      turns = with_turn(turns, guard->expected);
    return with_turn(turns, outcome_);
  }

  /// Calls visit(first, count) for each block of residuals, with its data in place.
  void for_each_block(std::invocable<Index, Index> auto visit) {
    const Tape& tape = program_->tape();
    for (Index first = 0; first < tape.residuals(); first += tape.block()) {
      rows_ = std::min(tape.block(), tape.residuals() - first);
      for (const auto& [start, values] : tape.streams()) {
        std::copy_n(values->data() + first, rows_, &slots_[start]);
        done_ = settled_ = 0;
      }
      visit(first, rows_);
    }
  }

  void evaluate(Vector& residual) {
    residual.resize(program_->tape().residuals());
    for_each_block([&](Index first, Index /*count*/) { values(&residual[first]); });
  }

  /// J·v.
  void multiply(const Vector& v, Vector& out) {
    out.resize(program_->tape().residuals());
    for_each_block([&](Index first, Index count) {
      linearize();
      forward_.along(v, slots(), {&out[first], static_cast<std::size_t>(count)});
    });
  }

  /// Jᵀ·v.
  void multiply_transposed(const Vector& v, Vector& out) {
    out.setZero(program_->tape().unknowns());
    for_each_block([&](Index first, Index /*count*/) {
      pull_back(&v[first]);
      out += work_.segment(Tape::kFirstUnknown, out.size());
    });
  }

  // The rest act on the block at hand.

  void values(double* out) {
    run_to(program_->length());
    read_output(slots_, out);
  }

  /// Computes the partials.
  void linearize() { run_to(std::ssize(program_->tape().instructions())); }

  /// Whether the chain rule may have given a false slope here.
  bool may_be_singular() {
    linearize();
    return program_->chooses() || std::ranges::any_of(program_->roots(), [&](Index k) {
             const Instruction& step = program_->instruction(k);
             return (slots_.segment(step.out, step.size).array() == 0).any();
           });
  }

  /// Column j of the Jacobian. Only what depends on that unknown is run.
  void column(Index j, double* out) {
    linearize();
    forward_.along_unknown(j, slots(), {out, static_cast<std::size_t>(rows_)});
  }

  /// For each residual, how far it moves if every value on the way to it is off by its own size.
  /// ε times this bounds its rounding error, to first order.
  void sensitivity(double* out) {
    linearize();
    work_ = slots_.head(program_->value_slots()).cwiseAbs();
    for (Index k = 0; k < program_->length(); ++k) {
      const Instruction& step = program_->instruction(k);
      for (Index i = 0; i < step.size && program_->link(k).live; ++i) {
        double sum = work_[step.out + i] + passive_sensitivity(k, i);
        if (step.op == Op::FaddeevaReal || step.op == Op::FaddeevaImag)  // As large as |w| is.
          sum +=
              1 / (1 + std::hypot(slots_[step.operands[0].at(i)], slots_[step.operands[1].at(i)]));
        program_->for_each_source(k, i, slots(), [&](Index source, double partial) {
          sum += scale(std::abs(partial), work_[source]);
        });
        work_[step.out + i] = sum;
      }
    }
    read_output(work_, out);
  }

  /// A lower bound on `sensitivity` that costs next to nothing: most residuals end in a
  /// difference, which passes on the errors of its terms.
  [[nodiscard]] double least_sensitivity(Index i) const {
    const Index maker = program_->output_maker();
    if (maker < 0 || program_->instruction(maker).op != Op::Subtract) return 0;
    return std::abs(slots_[program_->instruction(maker).operands[0].at(i)]);
  }

 private:
  void run_to(Index end) {
    for (; done_ < end; ++done_) {
      const Runs runs = program_->runs(done_);
      if (runs == Runs::ForNewUnknowns || (runs == Runs::ForNewParameters && done_ >= settled_))
        execute(program_->instruction(done_), slots_.data());
    }
    settled_ = std::max(settled_, done_);
  }

  /// Leaves in `work_` the adjoints of Σ vᵢ·rᵢ, by a sweep backwards.
  void pull_back(const double* v) {
    linearize();
    work_.setZero(program_->value_slots());
    for (Index i = 0; i < rows_; ++i) work_[program_->tape().output().at(i)] += v[i];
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
      std::fill_n(out, rows_, *first);
    else
      std::copy_n(first, rows_, out);
  }

  const Program* program_;
  ForwardSweep forward_;
  Vector slots_, work_;
  std::vector<double> outcome_;
  Index rows_ = 0;     ///< Of the block at hand.
  Index done_ = 0;     ///< The instructions whose slots are up to date.
  Index settled_ = 0;  ///< The same, for those that read no unknown.
};

}  // namespace hookstep::detail::tape
