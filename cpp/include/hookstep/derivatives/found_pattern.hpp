#pragma once

#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/pattern_search.hpp>
#include <memory>

namespace hookstep::detail {

/// Grouped differences, in a pattern that is searched for. Each Jacobian is checked with one more
/// call, since a branch of the function can bring in entries that were not there at the start.
template <SpaceLike Space>
class FoundPattern {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  explicit FoundPattern(DifferenceSettings settings = {}) : settings_(std::move(settings)) {}

  /// Begins a solve. False if no sparse pattern was found; `evaluate` then takes a full one.
  template <class Calls>
  bool prepare(Calls& calls, const Vector& x, const Residual& residual) {
    false_alarms_ = 0;
    grouped_.reset();
    auto found = PatternSearch<Space>().run(calls, x, residual.size());
    if (found) adopt(*found);
    return found.has_value();
  }

  void reset(Index residuals, Index unknowns) {
    refinement_.reset();
    if (grouped_) grouped_->reset(residuals, unknowns);
  }
  bool refine(const Refinement& how) {
    refinement_ = how;
    return grouped_ && grouped_->refine(how);
  }
  [[nodiscard]] double accuracy() const { return grouped_ ? grouped_->accuracy() : 0; }
  static bool is_costly() { return false; }

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const Residual& residual,
                typename Space::Jacobian& jacobian) {
    if (!grouped_) fill(residual.size(), x.size());
    while (grouped_->evaluate(calls, x, residual, jacobian)) {
      if (false_alarms_ >= kMaxFalseAlarms || agrees(calls, x, residual, sparse_storage(jacobian)))
        return !calls.budget.exhausted();
      const auto found = PatternSearch<Space>().run(calls, x, residual.size());
      const Sparse both = found ? Sparse(pattern_ + *found) : pattern_;
      if (both.nonZeros() > pattern_.nonZeros()) {
        adopt(both);
        continue;
      }
      ++false_alarms_;
      if (found || calls.budget.exhausted()) return !calls.budget.exhausted();
      fill(residual.size(), x.size());
    }
    return false;
  }

 private:
  using Grouped = Differences<Space, PatternLayout<Space>>;
  /// Kinks and noise fail the check too, and then a new search finds nothing new.
  static constexpr int kMaxFalseAlarms = 3;
  /// A row passes if the Jacobian explains its change to this share of its terms' changes.
  static constexpr double kAgreement = 1e-2;

  void adopt(const Sparse& pattern) {
    pattern_ = pattern;
    grouped_ = std::make_unique<Grouped>(settings_, PatternLayout<Space>(pattern_));
    grouped_->reset(pattern.rows(), pattern.cols());
    if (refinement_) grouped_->refine(*refinement_);
  }

  void fill(Index rows, Index cols) {
    require_dense_room<Scalar>(rows, cols);
    adopt(Eigen::MatrixX<Scalar>::Ones(rows, cols).sparseView());
    false_alarms_ = kMaxFalseAlarms;
  }

  /// Compares J·s with the function, for a short step s of every unknown.
  template <class Calls>
  bool agrees(Calls& calls, const Vector& x, const Residual& residual, const Sparse& jacobian) {
    const double share = kStepOverNoise * std::sqrt(calls.epsilon);
    const Scalar mean = x.cwiseAbs().mean();
    Vector step = x;
    for (Index j = 0; j < x.size(); ++j) {
      const double size = x[j] != 0 ? std::abs(x[j]) : mean > 0 ? mean : 1;
      step[j] = static_cast<Scalar>(calls.box.fit(j, x[j], share * scattered(j) * size));
    }
    Vector point = x;
    calls.box.plus(x, step, point);
    Residual there = residual;
    if (!calls(point, there) || !there.allFinite()) return true;
    step = point - x;
    const Residual sizes = jacobian.cwiseAbs() * step.cwiseAbs();
    // A row without a slope still bends and rounds, by far less than its neighbours change.
    const auto floor = Scalar(kAgreement) * sizes.mean() + Scalar(share) * residual.array().abs();
    const auto allowed = Scalar(kAgreement) * (sizes.array() + floor);
    return ((there - residual - jacobian * step).array().abs() <= allowed).all();
  }

  static constexpr double kStepOverNoise = 10;  ///< Forward steps, so that rounding hardly shows.
  DifferenceSettings settings_;
  Sparse pattern_;
  std::unique_ptr<Grouped> grouped_;
  std::optional<Refinement> refinement_;
  int false_alarms_ = 0;
};

}  // namespace hookstep::detail
