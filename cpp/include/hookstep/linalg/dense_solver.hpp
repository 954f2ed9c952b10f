#pragma once

#include <hookstep/linalg/dense_cholesky.hpp>
#include <hookstep/linalg/dense_qr.hpp>

namespace hookstep::detail {

/// Cholesky's factors for a Jacobian that is well conditioned and not square, else orthogonal ones.
template <SpaceLike Space>
class DenseSolver {
 public:
  using Vector = typename Space::Vector;

  [[nodiscard]] static bool is_direct() { return true; }
  [[nodiscard]] static const char* name() { return "dense"; }

  void reset() { promising_ = true; }

  /// May switch `metric` to the Euclidean norm, if the solution is not unique.
  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear,
                 const typename Space::Residual& residual, Metric<Space>& metric) {
    require_dense_room<typename Space::Scalar>(jacobian.rows(), jacobian.cols());
    phases_ = &linear.budget->phases();
    const auto timed = phases_->factorizing();
    wide_ = jacobian.rows() < jacobian.cols();
    // Nothing that the orthogonal factors would call nearly singular may pass.
    double least = 3 * doubtful_pivot(kForwardError);
    // For a large matrix, even steps with three digits are worth the time that they save.
    if (!wide_ && linear.accuracy <= 1e-9) least = jacobian.cols() >= 100 ? 2e-7 : 1e-5;
    if (sizeof(typename Space::Scalar) < sizeof(double)) least = 1e-2;
    by_cholesky_ = false;
    if constexpr (DenseMatrix<J> && (Space::kMayBeWide || Space::kMayBeTall)) {
      const auto reduce = [&] {
        return cholesky_.factorize(jacobian, linear, residual, metric, least);
      };
      const auto newton_step = [&]() -> const Vector& {
        cholesky_.solve(0, probe_);
        return probe_;
      };
      if (promising_ && jacobian.rows() != jacobian.cols())
        by_cholesky_ = wide_ ? metric.choose(reduce, newton_step) : reduce();
    }
    if (by_cholesky_) return;
    qr_.factorize(jacobian, linear, residual, metric);
    promising_ = qr_.pivots_exceed(3 * least);
  }

  /// A damped solve is mostly a factorization.
  void solve(double damping, Vector& step) {
    const auto timed = phases_->factorizing();
    by_cholesky_ ? cholesky_.solve(damping, step) : qr_.solve(damping, step);
  }
  void apply_inverse(Vector& v) {
    by_cholesky_ ? cholesky_.apply_inverse(v) : qr_.apply_inverse(v);
  }

  [[nodiscard]] bool is_nearly_singular() const {
    return !by_cholesky_ && qr_.is_nearly_singular();
  }
  [[nodiscard]] bool is_rank_deficient() const {
    return by_cholesky_ ? wide_ : qr_.is_rank_deficient();
  }

 private:
  DenseCholeskySolver<Space> cholesky_;
  DenseQrSolver<Space> qr_;
  Vector probe_ = blank<Vector>();
  PhaseClock* phases_ = nullptr;
  bool wide_ = false;
  bool by_cholesky_ = false;
  bool promising_ = true;  ///< Whether the last matrix leaves hope for Cholesky's factors.
};

}  // namespace hookstep::detail
