#pragma once

#include <functional>
#include <hookstep/tape/machine.hpp>
#include <mutex>
#include <unordered_map>

namespace hookstep::detail::tape {

/// A program for each way through a function's branches that has been met. Threads may share it.
class Paths {
 public:
  using Pointer = std::shared_ptr<const Program>;
  /// Records the function at these unknowns and parameters, or throws.
  using Record = std::function<Pointer(const Eigen::VectorXd&, std::span<const double>)>;

  explicit Paths(Pointer first, Record record = {})
      : first_(std::move(first)), record_(std::move(record)) {
    add(first_);
  }

  [[nodiscard]] const Pointer& first() const { return first_; }

  /// A path that begins with these turns, which the function takes at x. One thread at a time
  /// records, since the function may not be safe for more.
  Pointer taking(Turns turns, const Eigen::VectorXd& x, std::span<const double> parameters) {
    const std::scoped_lock lock(mutex_);
    if (!known_.contains(turns) && record_) add(record_(x, parameters));
    const auto found = known_.find(turns);
    require(found != known_.end(), "the recorded function's branches depend on more than x");
    return found->second;
  }

 private:
  void add(const Pointer& program) {
    Turns turns = 0;
    for (const Guard& guard : program->tape().guards())
      known_.emplace(turns = with_turn(turns, guard.expected), program);
  }

  Pointer first_;
  Record record_;
  std::unordered_map<Turns, Pointer> known_;
  std::mutex mutex_;
};

}  // namespace hookstep::detail::tape
