#pragma once

#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/normal_system.hpp>
#include <hookstep/linalg/square_system.hpp>
#include <utility>

namespace hookstep::detail {

/// Minimizes ‖J·s + r‖² + damping·‖D·s‖² by sparse factorizations: of J itself for the Newton step
/// of a square system, else of its product with itself.
template <SpaceLike Space>
class SparseDirectSolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  explicit SparseDirectSolver(Banding banding, Fill fill = Fill::Accept)
      : square_(banding, fill), normal_(banding, fill) {}

  /// For the factors of JᵀJ.
  void accept_fill() { normal_.accept_fill(); }

  void reset() {
    square_.reset();
    normal_.reset();
  }

  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear, const Residual& residual,
                 Metric<Space>& metric) {
    if constexpr (std::is_same_v<J, Sparse>) {
      jacobian_ = &jacobian;
    } else {
      copy_sparse(jacobian, copy_);
      jacobian_ = &copy_;
    }
    linear_ = &linear;
    residual_ = residual;
    inverse_scale_ = metric.scale().cwiseInverse();
    loaded_ = damped_ = false;
    const bool wide = jacobian.rows() < jacobian.cols();
    direct_ = jacobian.rows() == jacobian.cols() &&
              square_.factorize_and_solve(*jacobian_, linear.accuracy, -residual_, newton_,
                                          *linear.budget);
    if (direct_) return;
    // The rank shows only in the factors, and decides the norm: so the first may be in vain.
    for (int pass = 0; pass < 2; ++pass) {
      const bool deficient = wide || normal_.is_singular();
      const bool switched =
          deficient && metric.prefer_uniform(linear.column_norms, linear.accuracy);
      if (pass > 0 && !switched) break;
      inverse_scale_ = metric.scale().cwiseInverse();
      loaded_ = false;
      solve_normal(0, newton_);
      if (deficient) break;
    }
    deficient_ = wide || normal_.is_singular();
  }

  void solve(double damping, Vector& step) {
    if (damping == 0 && (direct_ || !damped_)) {
      step = newton_;
    } else {
      solve_normal(damping, work_);
      step = work_;
    }
    damped_ = damping > 0;
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    work_ = v;
    if (direct_ && !damped_) {
      square_.solve_transposed(work_);
      square_.solve(work_);
    } else {
      work_.array() *= inverse_scale_.array();
      normal_.apply_inverse(work_);
      work_.array() *= inverse_scale_.array();
    }
    v = work_;
  }

  [[nodiscard]] bool is_direct() const { return direct_ || !normal_.is_singular(); }
  [[nodiscard]] bool is_nearly_singular() const { return !direct_ && normal_.is_singular(); }
  [[nodiscard]] bool is_rank_deficient() const { return !direct_ && deficient_; }
  [[nodiscard]] const char* name() const {
    return (direct_ ? square_.is_banded() : normal_.is_banded()) ? "banded" : "sparse";
  }

 private:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Dynamic = Eigen::VectorX<Scalar>;

  void solve_normal(double damping, Dynamic& step) {
    if (!std::exchange(loaded_, true)) normal_.load(*jacobian_, inverse_scale_, linear_->accuracy);
    normal_.solve(damping, residual_, step, *linear_->budget);
    step.array() *= inverse_scale_.array();
  }

  SquareSystem<Scalar> square_;
  NormalSystem<Scalar> normal_;
  const Sparse* jacobian_ = nullptr;
  const Linearization<Space>* linear_ = nullptr;
  Sparse copy_;
  Dynamic residual_, inverse_scale_, newton_, work_;
  bool direct_ = false;
  bool loaded_ = false;
  bool damped_ = false;
  bool deficient_ = false;
};

}  // namespace hookstep::detail
