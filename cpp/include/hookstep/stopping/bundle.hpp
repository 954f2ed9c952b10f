#pragma once

#include <array>
#include <hookstep/linalg/krylov.hpp>
#include <hookstep/stopping/probe.hpp>

namespace hookstep::detail::verdict {

using BundleVector = std::array<double, kBundleSize>;
using BundleMatrix = std::array<BundleVector, kBundleSize>;

/// vᵀGv.
inline double quadratic_form(const BundleMatrix& gram, const BundleVector& v) {
  return sum_entries(kBundleSize,
                     [&](Index k) { return v[k] * dot(gram[k].data(), v.data(), kBundleSize); });
}

/// Minimizes ½ wᵀGw + aᵀw over weights that sum to one, of which the first `count` are not negative
/// and the others zero, and returns the minimum. Each round shifts weight within the best pair.
inline double least_combination(const BundleMatrix& gram, const BundleVector& linear, int count,
                                BundleVector& weights) {
  constexpr int kRoundsEach = 100;  // Convergence is linear, and a round costs next to nothing.
  weights = {1};
  for (int round = 0; round < kRoundsEach * count; ++round) {
    BundleVector slopes{};
    int to = 0;
    int from = -1;
    for (int k = 0; k < count; ++k) {
      slopes[k] = dot(gram[k].data(), weights.data(), count) + linear[k];
      if (slopes[k] < slopes[to]) to = k;
      if (weights[k] > 0 && (from < 0 || slopes[k] > slopes[from])) from = k;
    }
    const double curvature = gram[to][to] + gram[from][from] - 2 * gram[to][from];
    const double shift = std::min(weights[from], (slopes[from] - slopes[to]) / std::abs(curvature));
    if (!(slopes[from] > slopes[to] && shift > 0)) break;
    weights[from] -= shift;
    weights[to] += shift;
  }
  return quadratic_form(gram, weights) / 2 + dot(weights.data(), linear.data(), count);
}

/// Near a kink the cost is the largest of several smooth pieces. A Jacobian from beside the kink
/// gives one piece's value and gradient at x, and the step minimizes the largest of those seen:
/// a bundle method (Lemaréchal 1978) in the Gauss-Newton metric.
template <SpaceLike Space>
class Bundle {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  [[nodiscard]] int size() const { return count_; }
  void clear() { count_ = solved_ = 0; }

  /// Adds the piece that holds at `offset`. False if it is not finite.
  template <class State>
  bool add(State& state, Probe<Space>& probe, const Vector& offset) {
    const auto& there = probe.at(state, offset);
    if (std::isinf(there.cost) ||
        !state.objective.jacobian_elsewhere(state.current, offset, jacobian_))
      return false;
    multiply(jacobian_, work_ = there.x - state.current.x, image_);
    image_ = there.residual - image_;
    gaps_[count_] = std::abs(state.current.cost - dot(image_, image_) / 2);
    multiply_transposed(jacobian_, image_, gradients_[count_]);
    column_norms(jacobian_, work_);
    if (count_ == 0) {
      metric_ = jacobian_;
      metric_norms_ = norms_ = work_;
    }
    for (Index j = 0; j < work_.size(); ++j) {
      if (solved_ == 0) norms_[j] = std::max(norms_[j], work_[j]);
      if (state.objective.is_held(j) || norms_[j] == 0) norms_[j] = gradients_[count_][j] = 0;
    }
    ++count_;
    return true;
  }

  /// Writes the step, and returns the decrease that it promises.
  double solve(Vector& step) {
    for (; solved_ < count_; ++solved_) {
      apply_inverse(gradients_[solved_], steps_[solved_]);
      for (int k = 0; k <= solved_; ++k)
        gram_[k][solved_] = gram_[solved_][k] = dot(gradients_[k], steps_[solved_]);
    }
    const double promise = least_combination(gram_, gaps_, count_, weights_);
    step.setZero();
    for (int k = 0; k < count_; ++k) add_multiple(step, -weights_[k], steps_[k]);
    return promise;
  }

  [[nodiscard]] bool is_active(int k) const { return weights_[k] > 0 && weights_[k] < 1; }

  /// A step along a curved crease ends beside it. This is `length` times `step`, taken back to the
  /// crease if it ended on piece k and `excess` above the model: a second-order correction
  /// (Fletcher 1982).
  const Vector& corrected(const Vector& step, double length, int k, double excess) {
    BundleVector apart = weights_;
    apart[k] -= 1;
    const double share = -excess / quadratic_form(gram_, apart);
    set_entries(work_, step.size(),
                [&](Index j) { return length * step[j] + share * (steps_[k][j] + step[j]); });
    return work_;
  }

 private:
  /// The metric is the first piece's JᵀJ, with the second's diagonal where only that sees an
  /// unknown. The ridge keeps it definite. The Jacobian at x would not do: it may mix the pieces.
  void apply_inverse(const Vector& gradient, Vector& out) {
    const auto ridge = static_cast<Scalar>(std::sqrt(Space::kEpsilon));
    set_entries(work_, norms_.size(), [&](Index j) {
      return (metric_norms_[j] <= kFaint * norms_[j] ? 1 : ridge) * square(norms_[j]);
    });
    const auto product = [&](const Vector& v, Vector& result) {
      multiply(metric_, v, image_);
      multiply_transposed(metric_, image_, result);
      for (Index j = 0; j < v.size(); ++j) result[j] += work_[j] * v[j];
    };
    const auto precondition = [&](const Vector& v, Vector& result) {
      divide_by_squares(v, norms_, result);
    };
    const Index limit = krylov_limit(gradient.size());
    conjugate_gradients(product, precondition, gradient, out,
                        [&](Index k, double left) { return k < limit && left > 0; });
  }

  std::array<Vector, kBundleSize> gradients_{}, steps_{};
  BundleMatrix gram_{};
  BundleVector gaps_{};  ///< How far each piece lies below the cost at x.
  BundleVector weights_{};
  typename Space::Jacobian jacobian_ = blank<typename Space::Jacobian>();
  typename Space::Jacobian metric_ = blank<typename Space::Jacobian>();
  typename Space::Residual image_ = blank<typename Space::Residual>();
  Vector work_ = blank<Vector>();
  Vector metric_norms_ = blank<Vector>();
  Vector norms_ = blank<Vector>();
  int count_ = 0, solved_ = 0;
};

}  // namespace hookstep::detail::verdict
