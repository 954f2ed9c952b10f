#pragma once

#include <chrono>
#include <hookstep/core/machine.hpp>
#include <utility>

namespace hookstep {

struct Seconds {
  double cpu = 0;
  double clock = 0;
};

/// The time spent on the patterns of sparse matrices, and on factorizations.
struct PhaseTimes {
  Seconds analyse;
  Seconds factorize;
};

namespace detail {

/// Books time to the innermost open phase. It reads no clock unless it was turned on.
class PhaseClock {
  using Phase = Seconds PhaseTimes::*;

 public:
  class [[nodiscard]] Scope {
   public:
    Scope(PhaseClock& owner, Phase phase) : owner_(owner.on_ ? &owner : nullptr) {
      if (owner_ != nullptr) outer_ = owner_->enter(phase);
    }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() {
      if (owner_ != nullptr) owner_->enter(outer_);
    }

   private:
    PhaseClock* owner_;
    Phase outer_ = nullptr;
  };

  void turn(bool on) { on_ = on; }
  void reset() { times_ = {}; }

  Scope analysing() { return {*this, &PhaseTimes::analyse}; }
  Scope factorizing() { return {*this, &PhaseTimes::factorize}; }
  [[nodiscard]] bool is_on() const { return on_; }
  [[nodiscard]] const PhaseTimes& times() const { return times_; }

 private:
  /// Returns the phase that it leaves.
  Phase enter(Phase phase) {
    const std::chrono::duration<double> wall = std::chrono::steady_clock::now().time_since_epoch();
    const Seconds now{cpu_seconds(), wall.count()};
    if (phase_ != nullptr) {
      (times_.*phase_).cpu += now.cpu - since_.cpu;
      (times_.*phase_).clock += now.clock - since_.clock;
    }
    since_ = now;
    return std::exchange(phase_, phase);
  }

  PhaseTimes times_;
  Seconds since_;
  Phase phase_ = nullptr;
  bool on_ = false;
};

}  // namespace detail
}  // namespace hookstep
