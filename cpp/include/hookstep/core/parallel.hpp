#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <hookstep/core/space.hpp>
#include <vector>

namespace hookstep::detail {

/// Calls work(task, worker) for each task, on at most `workers` threads, of which the caller's is
/// number 0. Tasks that write to different places give the same result on any number of threads.
/// No thread outlives the call, and an exception comes out here.
template <std::invocable<Index, int> Work>
void parallel_for(int workers, Index tasks, Work work) {
  constexpr Index kShares = 16;  // For each thread, so that uneven tasks even out.
  const Index run = workers > 1 ? std::max<Index>(tasks / (kShares * workers), 1) : tasks;
  std::atomic<Index> next = 0;
  const auto take_turns = [&](int worker) {
    for (Index first = next.fetch_add(run); first < tasks; first = next.fetch_add(run)) {
      for (Index task = first; task < std::min(first + run, tasks); ++task) work(task, worker);
    }
  };
  std::vector<std::future<void>> others;  // Their destructors wait.
  for (int worker = 1; worker < std::min<Index>(workers, tasks); ++worker)
    others.push_back(std::async(std::launch::async, take_turns, worker));
  take_turns(0);
  for (auto& other : others) other.get();
}

/// The threads that are worth starting for a pass over so many numbers.
inline int useful_workers(int workers, Index numbers) {
  constexpr Index kNumbersEach = 20'000;  // They take about as long as a thread does to start.
  return static_cast<int>(std::clamp<Index>(numbers / kNumbersEach, 1, workers));
}

}  // namespace hookstep::detail
