#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <hookstep/core/space.hpp>
#include <ostream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace hookstep {

/// The figures of one iteration. The counts run over the whole solve; iteration 0 is the start.
struct Iteration {
  const char* method = "";
  std::int64_t nit = 0;
  std::int64_t nfev = 0;
  double cost = 0;
  double step_norm = 0;  ///< Euclidean; zero if the search found no step.
};

/// What an observer is shown. The references last for the call.
template <SpaceLike Space>
struct Progress : Iteration {
  const typename Space::Vector& x;
  const typename Space::Residual& fun;
};

/// Called at the start and after each iteration. It returns nothing, or true to stop the solve.
template <class F, class Space>
concept Observer = std::invocable<F&, const Progress<Space>&>;

/// The observer that does nothing.
struct Silent {
  void operator()(const Iteration& /*unused*/) const {}
};

/// Records every iteration.
struct History {
  std::vector<Iteration> iterations;
  void operator()(const Iteration& iteration) { iterations.push_back(iteration); }
};

/// Writes a line for every iteration.
class Printer {
 public:
  explicit Printer(std::ostream& out) : out_(&out) {}

  void operator()(const Iteration& iteration) const {
    if (iteration.nit == 0) *out_ << "   nit     nfev           cost       step  method\n";
    std::array<char, 64> line{};
    std::snprintf(line.data(), line.size(), "%6lld %8lld %14.7e %10.3e  ",
                  static_cast<long long>(iteration.nit), static_cast<long long>(iteration.nfev),
                  iteration.cost, iteration.step_norm);
    *out_ << line.data() << iteration.method << '\n';
  }

 private:
  std::ostream* out_;
};

/// Creates a file, and stops the solve once someone has removed it.
class AliveFile {
 public:
  explicit AliveFile(std::string path) : path_(std::move(path)) {
    if (!std::ofstream(path_, std::ios::app)) throw std::invalid_argument("cannot create " + path_);
  }

  bool operator()(const Iteration& /*iteration*/) const { return !std::ifstream(path_); }

 private:
  std::string path_;
};

}  // namespace hookstep
