#pragma once

#include <hookstep/stopping/inquiry.hpp>

namespace hookstep::detail::verdict {

/// Ends a large fit by its cost. Among thousands of unknowns there are often a few, such as the far
/// points of a scene, whose best value is infinite, and which say nothing about the rest.
class Settling {
 public:
  /// With `by_errors`, it also ends once x is far more precise than the data.
  explicit Settling(bool by_errors) : by_errors_(by_errors) {}

  /// A tolerance of the caller's replaces these rules.
  template <class State>
  void begin(const State& state, bool for_root) {
    const Index m = state.current.residual.size();
    const Index n = state.current.x.size();
    const auto& [ftol, xtol, gtol] = state.options.tolerances;
    applies_ = !for_root && is_large_fit(m, n) && !ftol;
    spare_ = by_errors_ && !xtol && !gtol ? static_cast<double>(m - n) : kInfinity;
    drifting_ = 0;
    errors_ = kInfinity;
  }

  template <class State>
  Decision at_model(const State& state, const Evidence& e, const typename State::Vector& step,
                    const Milestone<typename State::Space>& first) {
    errors_ = kInfinity;
    if (!applies_ || has_lost_an_unknown(state, first)) return {};
    // The variance of a residual is 2·cost / spare, and the step's squared image is 2·promise.
    errors_ = e.exact ? std::sqrt(spare_ * e.promise / e.cost) : kInfinity;
    const Index count = count_entries(step.size(), [&](Index j) {
      return std::abs(state.current.x[j] + step[j]) > (1 + kDriftShare) * state.typical_size()[j];
    });
    const bool few =
        count > 0 && count <= std::lround(kFewDrift * static_cast<double>(step.size()));
    drifting_ = few && !e.stalled ? drifting_ + 1 : 0;
    const double share = std::max(e.promise, e.last_decrease) / e.cost;
    if (drifting_ < kDriftIterations || !(share <= kSettled)) return {};
    return Decision::stop(Status::CostTolerance, {rules::kDrift, share, kSettled});
  }

  [[nodiscard]] Decision after_step() const {
    if (!(errors_ <= kOfStandardError)) return {};
    return Decision::stop(Status::CostTolerance, {rules::kWithinErrors, errors_, kOfStandardError});
  }

 private:
  /// One that once stood out from the scatter, and now has no effect, may have been thrown onto a
  /// plateau. The full checks must look at that.
  template <class State>
  static bool has_lost_an_unknown(const State& state,
                                  const Milestone<typename State::Space>& first) {
    const double scatter =
        std::sqrt(2 * state.current.cost / static_cast<double>(state.current.residual.size()));
    const auto& norms = state.objective.linearization().column_norms;
    for (Index j = 0; j < norms.size(); ++j) {
      if (first.norms[j] * std::abs(first.x[j]) > scatter && !state.objective.is_held(j) &&
          norms[j] * state.typical_size()[j] < kFaint * scatter)
        return true;
    }
    return false;
  }

  bool by_errors_;
  bool applies_ = false;
  double spare_ = 0;
  double errors_ = kInfinity;  ///< The full step, in standard errors.
  int drifting_ = 0;
};

}  // namespace hookstep::detail::verdict
