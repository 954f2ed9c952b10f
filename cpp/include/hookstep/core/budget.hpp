#pragma once

#include <chrono>
#include <cstdint>
#include <hookstep/core/options.hpp>
#include <hookstep/core/phase_clock.hpp>
#include <hookstep/core/reason.hpp>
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
    reason_ = {};
    phases_.reset();
    if (limits_.time_limit) started_ = Clock::now();
    if (limits_.cpu_time_limit) cpu_started_ = cpu_seconds();
  }

  enum class Purpose : std::uint8_t { Point, Derivative };

  /// Books one call. False means that it must not be made. The first is always granted.
  bool charge(Purpose purpose = Purpose::Derivative) {
    if (calls_ > 0 && !within_time()) return false;
    if (purpose == Purpose::Derivative && !limits_.count_differences) return true;
    if (limits_.max_nfev && calls_ >= *limits_.max_nfev) {
      exhausted_ = Status::MaxEvaluations;
      reason_ = {rules::kMaxNfev, static_cast<double>(calls_),
                 static_cast<double>(*limits_.max_nfev)};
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
    const auto within = [&](double seconds, double limit) {
      if (seconds < limit) return true;
      exhausted_ = Status::TimeLimit;
      reason_ = {rules::kTime, seconds, limit};
      return false;
    };
    const auto& wall = limits_.time_limit;
    const auto& cpu = limits_.cpu_time_limit;
    return (!wall ||
            within(std::chrono::duration<double>(Clock::now() - started_).count(), *wall)) &&
           (!cpu || within(cpu_seconds() - cpu_started_, *cpu));
  }

  /// Ends the solve as a limit would.
  void stop() { exhausted_ = Status::Stopped; }

  [[nodiscard]] PhaseClock& phases() { return phases_; }
  [[nodiscard]] std::int64_t calls() const { return calls_; }

  /// The limit that has refused a call, if any has.
  [[nodiscard]] std::optional<Status> exhausted() const { return exhausted_; }
  [[nodiscard]] const Reason& reason() const { return reason_; }

 private:
  using Clock = std::chrono::steady_clock;
  void (*poll_)(void*) = nullptr;
  void* context_ = nullptr;
  Limits limits_;
  PhaseClock phases_;
  Clock::time_point started_;
  double cpu_started_ = 0;
  std::int64_t calls_ = 0;
  std::optional<Status> exhausted_;
  Reason reason_;
};

}  // namespace hookstep::detail
