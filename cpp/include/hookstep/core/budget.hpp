#pragma once

#include <chrono>
#include <cstdint>
#include <ctime>
#include <hookstep/core/options.hpp>
#include <hookstep/core/phase_clock.hpp>
#include <hookstep/core/status.hpp>
#include <optional>

namespace hookstep::detail {

/// Counts calls of the function, and refuses those past the limits on calls and time.
class Budget {
 public:
  void start(const Limits& limits) {
    limits_ = limits;
    calls_ = 0;
    exhausted_.reset();
    phases_.reset();
    if (limits_.time_limit) started_ = Clock::now();
    if (limits_.cpu_time_limit) cpu_started_ = std::clock();
  }

  /// Books one call. False means that it must not be made. The first is always granted.
  bool charge() {
    if (calls_ > 0 && !within_time()) return false;
    if (limits_.max_nfev && calls_ >= *limits_.max_nfev) {
      exhausted_ = Status::MaxEvaluations;
      return false;
    }
    ++calls_;
    return true;
  }

  /// Has `hook(context)` called at every `has_time`, so that it can throw to interrupt the solve.
  void set_poll(void (*hook)(void*), void* context) {
    poll_ = hook;
    context_ = context;
  }

  /// Long native loops ask this as they go.
  bool has_time() {
    if (poll_ != nullptr) poll_(context_);
    return within_time();
  }

  bool within_time() {
    const bool late =
        limits_.time_limit &&
        std::chrono::duration<double>(Clock::now() - started_).count() >= *limits_.time_limit;
    const bool spent = limits_.cpu_time_limit && static_cast<double>(std::clock() - cpu_started_) >=
                                                     *limits_.cpu_time_limit * CLOCKS_PER_SEC;
    if (!late && !spent) return true;
    exhausted_ = Status::TimeLimit;
    return false;
  }

  /// Ends the solve as a limit would.
  void stop() { exhausted_ = Status::Stopped; }

  [[nodiscard]] PhaseClock& phases() { return phases_; }
  [[nodiscard]] std::int64_t calls() const { return calls_; }

  /// The limit that has refused a call, if any has.
  [[nodiscard]] std::optional<Status> exhausted() const { return exhausted_; }

 private:
  using Clock = std::chrono::steady_clock;
  void (*poll_)(void*) = nullptr;
  void* context_ = nullptr;
  Limits limits_;
  PhaseClock phases_;
  Clock::time_point started_;
  std::clock_t cpu_started_ = 0;
  std::int64_t calls_ = 0;
  std::optional<Status> exhausted_;
};

}  // namespace hookstep::detail
