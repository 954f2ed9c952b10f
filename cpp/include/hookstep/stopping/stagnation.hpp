#pragma once

#include <hookstep/core/space.hpp>
#include <hookstep/stopping/constants.hpp>

namespace hookstep::detail::verdict {

/// Notices when a figure that should keep falling has not done so for many iterations.
class Stagnation {
 public:
  explicit Stagnation(Pace pace) : pace_(pace) {}

  void reset() { mark_ = kInfinity; }

  bool operator()(double figure, std::int64_t iteration) {
    if (figure < pace_.factor * mark_) {
      mark_ = figure;
      marked_at_ = iteration;
    }
    return iteration - marked_at_ >= pace_.iterations;
  }

 private:
  Pace pace_;
  double mark_ = kInfinity;
  std::int64_t marked_at_ = 0;
};

}  // namespace hookstep::detail::verdict
