#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <memory>
#include <thread>
#include <utility>

namespace hookstep::detail {

/// While Python shuts down, it ends any other thread that asks for the GIL by unwinding its stack.
/// That would abort the process at the first destructor, so such a thread sleeps instead.
class SleepIfEnded {
 public:
  SleepIfEnded() = default;
  SleepIfEnded(const SleepIfEnded&) = delete;
  SleepIfEnded& operator=(const SleepIfEnded&) = delete;
  ~SleepIfEnded() {
    while (!returned_) std::this_thread::sleep_for(std::chrono::hours(1));
  }

  /// For a call that throws nothing.
  static void during(auto call) {
    SleepIfEnded guard;
    call();
    guard.returned_ = true;
  }

 private:
  bool returned_ = false;
};

/// Holds the GIL while it lives, on any thread.
class WithGil {
 public:
  WithGil() : takes_(PyGILState_Check() == 0) {
    if (takes_) SleepIfEnded::during([&] { state_ = PyGILState_Ensure(); });
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() {
    if (!takes_) return;
    if (Py_IsInitialized() == 0) {
      const SleepIfEnded ended;
    }
    PyGILState_Release(state_);
  }

 private:
  bool takes_;
  PyGILState_STATE state_ = PyGILState_LOCKED;
};

/// Lets other Python threads run whenever a large solve is in C++. A small one keeps the GIL,
/// since getting it back can take longer than the whole solve.
class Gil {
 public:
  /// Holds the GIL while it lives. An exception leaves it held.
  class Hold {
   public:
    explicit Hold(Gil& gil) : gil_(&gil), exceptions_(std::uncaught_exceptions()) { gil.acquire(); }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() {
      if (gil_->shared_ && std::uncaught_exceptions() == exceptions_)
        gil_->saved_ = PyEval_SaveThread();
    }

   private:
    Gil* gil_;
    int exceptions_;
  };

  void share(bool shared) { shared_ = shared; }

  /// Runs a solve, and has the GIL again however that ends.
  auto run(auto work) {
    const auto restore = [](Gil* gil) { gil->acquire(); };
    const std::unique_ptr<Gil, decltype(restore)> guard(this);
    if (shared_) saved_ = PyEval_SaveThread();
    return work();
  }

 private:
  void acquire() {
    if (saved_ != nullptr)
      SleepIfEnded::during([&] { PyEval_RestoreThread(std::exchange(saved_, nullptr)); });
  }

  PyThreadState* saved_ = nullptr;
  bool shared_ = false;
};

auto without_gil(auto work) {
  Gil gil;
  gil.share(true);
  return gil.run(work);
}

}  // namespace hookstep::detail
