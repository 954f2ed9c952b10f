#pragma once

#include <hookstep/core/space.hpp>

namespace hookstep::detail {

/// Notices when a figure that should keep falling has not done so for many iterations.
class Stagnation {
 public:
  Stagnation(double factor, std::int64_t window) : factor_(factor), window_(window) {}

  void reset() { mark_ = kInfinity; }

  bool operator()(double figure, std::int64_t iteration) {
    if (figure < factor_ * mark_) {
      mark_ = figure;
      marked_at_ = iteration;
    }
    return iteration - marked_at_ >= window_;
  }

 private:
  double factor_;
  std::int64_t window_;
  double mark_ = kInfinity;
  std::int64_t marked_at_ = 0;
};

}  // namespace hookstep::detail
