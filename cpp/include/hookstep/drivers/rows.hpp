#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <hookstep/core/machine.hpp>
#include <hookstep/core/space.hpp>
#include <thread>
#include <vector>

namespace hookstep {

struct BatchOptions {
  int workers = 0;  ///< Threads. Zero takes one for each core.
  /// Called on the caller's thread, about 20 times a second and at the end, with the number of
  /// rows that are done. It stops the batch by returning true, or by throwing.
  std::function<bool(Index)> progress{};
};

namespace detail {

/// Runs rows on threads. Each thread calls `make_worker(stop)` once, and what that returns with
/// one row after another. A long row should end early once `stop` is set. An exception stops the
/// others and comes out here.
template <std::invocable<const std::atomic<bool>&> MakeWorker>
void for_each_row(Index rows, const BatchOptions& options, MakeWorker make_worker) {
  const Index wanted =
      options.workers > 0 ? options.workers : usable_cores(std::thread::hardware_concurrency());
  std::atomic<Index> next = 0;
  std::atomic<Index> done = 0;
  std::atomic<bool> stop = false;
  const auto work = [&] {
    auto worker = make_worker(stop);
    // Neighbouring rows share cache lines, so a thread takes several.
    const Index block = std::clamp<Index>(rows / (64 * wanted), 1, 16);
    for (Index first = next.fetch_add(block); first < rows; first = next.fetch_add(block)) {
      for (Index row = first; row < std::min(first + block, rows); ++row, ++done) {
        if (stop) return;
        worker(row);
      }
    }
  };
  const auto guarded = [&] {
    try {
      work();
    } catch (...) {
      stop = true;
      throw;
    }
  };
  const auto report = [&] {
    if (options.progress && options.progress(done)) stop = true;
  };
  std::vector<std::future<void>> threads;  // Their destructors wait.
  try {
    for (Index k = 0; k < std::min(wanted, rows); ++k)
      threads.push_back(std::async(std::launch::async, guarded));
    for (auto& thread : threads) {
      while (thread.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) report();
      thread.get();
    }
    report();
  } catch (...) {
    stop = true;
    throw;
  }
}

}  // namespace detail
}  // namespace hookstep
