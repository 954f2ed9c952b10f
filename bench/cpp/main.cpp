// Runs every contest, and prints a table for each. It takes google-benchmark's options.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <set>
#include <vector>

#include "contest.hpp"

namespace bench {
namespace {

struct Entry {
  std::string contest, problem, solver;
  double seconds = INFINITY;  ///< The least of the repetitions.
  bool solved = false;
};

std::vector<Entry>& entries() {
  static std::vector<Entry> all;
  return all;
}

std::set<std::string>& absent() {
  static std::set<std::string> all;
  return all;
}

std::string name_of(const Entry& entry) {
  return entry.contest + "/" + entry.problem + "/" + entry.solver;
}

class Collector final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      Entry& entry = *std::ranges::find(entries(), run.run_name.function_name, name_of);
      entry.seconds =
          std::min(entry.seconds, run.real_accumulated_time / static_cast<double>(run.iterations));
    }
  }
};

/// Times are geometric means over the problems that both this solver and the first have solved.
void print_row(const std::vector<Entry>& own, const std::map<std::string, Entry>& first) {
  double log_time = 0;
  double log_ratio = 0;
  int both = 0;
  int faster = 0;
  for (const Entry& entry : own) {
    const auto other = first.find(entry.problem);
    if (!entry.solved || other == first.end() || !other->second.solved) continue;
    log_time += std::log(1e6 * entry.seconds);
    log_ratio += std::log(entry.seconds / other->second.seconds);
    faster += entry.seconds < other->second.seconds ? 1 : 0;
    ++both;
  }
  std::printf("| %s | %td of %zu | %.4g | %.2f | %d of %d |\n", own.front().solver.c_str(),
              std::ranges::count(own, true, &Entry::solved), own.size(), std::exp(log_time / both),
              std::exp(log_ratio / both), faster, both);
}

void print_tables() {
  std::erase_if(entries(), [](const Entry& entry) { return std::isinf(entry.seconds); });
  std::map<std::string, Entry> first;
  for (std::string contest; !entries().empty();) {
    const Entry lead = entries().front();
    const auto same = [&](const Entry& entry) {
      return entry.contest == lead.contest && entry.solver == lead.solver;
    };
    std::vector<Entry> own;
    std::ranges::copy_if(entries(), std::back_inserter(own), same);
    std::erase_if(entries(), same);
    if (std::exchange(contest, lead.contest) != lead.contest) {
      first.clear();
      for (const Entry& entry : own) first.emplace(entry.problem, entry);
      std::printf(
          "\n%s\n\n| Solver | Solved | µs | Time ratio | Faster on |\n|---|---|---|---|---|\n",
          contest.c_str());
    }
    print_row(own, first);
  }
  for (const std::string& what : absent()) std::printf("Missing: %s\n", what.c_str());
}

}  // namespace

void enter(const std::string& contest, const std::string& problem, const std::string& solver,
           std::function<bool()> solve) {
  const std::size_t index = entries().size();
  entries().push_back({contest, problem, solver});
  benchmark::RegisterBenchmark(name_of(entries().back()).c_str(),
                               [index, solve = std::move(solve)](benchmark::State& state) {
                                 while (state.KeepRunning()) entries()[index].solved = solve();
                               });
}

void missing(const std::string& what) { absent().insert(what); }

std::string data_folder() {
  const char* folder = std::getenv("HOOKSTEP_DATA");
  return folder != nullptr ? folder : "../shared/data";
}

}  // namespace bench

int main(int argc, char** argv) {
  // Short repetitions in a random order, so that a busy moment hits all solvers alike.
  std::vector<std::string> words{argv[0], "--benchmark_min_time=0.005", "--benchmark_repetitions=7",
                                 "--benchmark_enable_random_interleaving=true"};
  words.insert(words.end(), argv + 1, argv + argc);
  std::vector<char*> arguments(words.size());
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  auto count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 1;
  bench::enter_nist();
  bench::enter_equations();
  bench::enter_chain();
  bench::enter_city();
  bench::enter_blocks();
  bench::Collector collector;
  benchmark::RunSpecifiedBenchmarks(&collector);
  bench::print_tables();
}
