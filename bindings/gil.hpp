#pragma once

#include <pybind11/pybind11.h>

#include <exception>
#include <memory>
#include <utility>

namespace hookstep::detail {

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
    if (saved_ != nullptr) PyEval_RestoreThread(std::exchange(saved_, nullptr));
  }

  PyThreadState* saved_ = nullptr;
  bool shared_ = false;
};

}  // namespace hookstep::detail
