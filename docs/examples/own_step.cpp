// A Step policy of one's own: it halves the Newton step until the cost falls.

#include <cmath>
#include <hookstep/hookstep.hpp>
#include <iostream>

struct Halving {
  double length = 1;

  /// Called when a stage begins, and when the model is rebuilt.
  void reset() { length = 1; }

  /// Called once for each model. This policy starts from twice the last length that worked.
  void prepare(auto& /*state*/, hookstep::DirectionModel auto& /*model*/) {
    length = std::min(2 * length, 1.0);
  }

  void propose(const auto& /*state*/, hookstep::DirectionModel auto& model, auto& step) const {
    step = length * model.newton_step();
  }

  hookstep::Verdict judge(const auto& state, hookstep::DirectionModel auto& /*model*/) {
    if (state.decrease() > 0) return hookstep::Verdict::Accept;
    length /= 2;
    return hookstep::Verdict::Retry;
  }
};

int main() {
  const hookstep::Method halving{Halving{}, hookstep::GaussNewton<>{}, "halving"};
  const auto result =
      hookstep::least_squares([](const auto& x) { return hookstep::atan(x[0] - 1); },
                              Eigen::Vector<double, 1>(10), {}, halving);
  std::cout << result.message << " x = " << result.x << '\n';
  return result.success && result.x.isOnes() ? 0 : 1;
}
