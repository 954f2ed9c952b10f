#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/linalg/gram.hpp>
#include <hookstep/linalg/krylov.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/preconditioner.hpp>
#include <utility>

namespace hookstep::detail {

/// Approximately minimizes ‖J·s + r‖² + damping·‖D·s‖² from products with J.
///
/// The Newton step of a square system comes from J itself: by conjugate gradients if it is
/// symmetric, else by GMRES. All else is conjugate gradients on the normal equations in the
/// variables D·s. With `form_product`, it is always that, on the explicit sparse JᵀJ.
template <SpaceLike Space>
class IterativeSolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  IterativeSolver(Preconditioner preconditioner, bool form_product)
      : preconditioner_(std::move(preconditioner)), form_product_(form_product) {}

  void reset() {
    rank_.reset();
    last_size_ = 0;
    indefinite_ = false;
  }

  template <class J>
  void factorize(const J& jacobian, const Linearization<Space>& linear, const Residual& residual,
                 Metric<Space>& metric) {
    linear_ = &linear;
    residual_ = residual;
    has_matrix_ = EigenMatrix<J>;
    require(has_matrix_ || !(form_product_ || uses(Preconditioning::Incomplete)),
            "the cg method and incomplete factorizations need the Jacobian as a matrix, not an "
            "operator");
    square_ = !form_product_ && jacobian.rows() == jacobian.cols();
    if constexpr (EigenMatrix<J>) {
      if (square_ || form_product_ || uses(Preconditioning::Incomplete))
        copy_sparse(jacobian, matrix_);
    }
    const auto& norms = linear.column_norms;
    // Estimated norms are off by small factors, which would only spoil an even problem.
    if (!has_matrix_ && metric.is_automatic() && norms.maxCoeff() <= 1e3 * norms.minCoeff())
      metric.set_uniform(true);
    loaded_ = solved_ = false;
    damping_ = 0;
    if (has_transpose(linear.jacobian)) rank_.choose(linear, residual.size(), metric);
    inverse_scale_ = metric.scale().cwiseInverse();
    if (square_ && !rank_.is_deficient() && solve_square()) return;
    solve_normal(0, newton_);
  }

  void solve(double damping, Vector& step) {
    damping_ = damping;
    if (damping == 0) {
      step = newton_;
    } else if (has_transpose(linear_->jacobian)) {
      solve_normal(damping, work_);
      step = work_;
    } else {
      step = newton_ * static_cast<Scalar>(line_curvature() / (line_curvature() + damping));
    }
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, roughly, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    const Dynamic scaled = inverse_scale_.cwiseProduct(v);
    if (has_transpose(linear_->jacobian)) {
      iterate_normal(scaled, work_, std::max(tolerance_, 1e-2));
    } else {
      work_ = scaled / static_cast<Scalar>(line_curvature() + damping_);
    }
    v = inverse_scale_.cwiseProduct(work_);
  }

  /// Whether the last iteration came near its tolerance.
  [[nodiscard]] bool has_converged() const { return remainder_ <= std::max(10 * tolerance_, 0.1); }
  [[nodiscard]] static bool is_direct() { return false; }
  [[nodiscard]] static bool is_nearly_singular() { return false; }
  [[nodiscard]] bool is_rank_deficient() const { return !solved_ && rank_.is_deficient(); }
  [[nodiscard]] static const char* name() { return "iterative"; }

 private:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Dynamic = Eigen::VectorX<Scalar>;

  [[nodiscard]] bool uses(Preconditioning kind) const {
    const auto* chosen = std::get_if<Preconditioning>(&preconditioner_);
    return chosen != nullptr && *chosen == kind;
  }

  bool apply_users(const Dynamic& v, Dynamic& out) const {
    const auto* function = std::get_if<UserPreconditioner>(&preconditioner_);
    if (function == nullptr) return false;
    Eigen::VectorXd image(v.size());
    (*function)(v.template cast<double>(), image);
    require_length("the preconditioner's value", image.size(), v.size(), "unknown");
    out = image.template cast<Scalar>();
    return true;
  }

  /// Without Jᵀ·v the model is known along the Newton step alone.
  [[nodiscard]] double line_curvature() const {
    return residual_.squaredNorm() / newton_.cwiseQuotient(inverse_scale_).squaredNorm();
  }

  /// Loose while the outer iteration is slow, tight once it is fast (Eisenstat and Walker 1996,
  /// choice 2), and never below what rounding leaves of a right-hand side of this size. A small
  /// problem is cheap to solve in full.
  void adapt_tolerance(double size, double rounding) {
    tolerance_ = last_size_ > 0 ? std::min(0.9 * square(size / last_size_), 1e-2) : 1e-2;
    if (inverse_scale_.size() <= 100) tolerance_ = 0;
    tolerance_ = std::min(
        std::max({tolerance_, linear_->accuracy, 100 * Space::kEpsilon, rounding / size}), 0.1);
    last_size_ = size;
  }

  [[nodiscard]] auto until(double tolerance) const {
    const Index limit = std::min<Index>(4 * inverse_scale_.size() + 20, 20'000);
    return [=, this](Index k, double remainder) {
      return remainder > tolerance && k < limit && linear_->budget->has_time() &&
             !linear_->budget->exhausted();
    };
  }

  void apply(const Dynamic& v, Dynamic& out) {
    multiply(linear_->jacobian, static_cast<const Vector&>(v), image_);
    out = image_;
  }

  bool is_symmetric() {
    const Dynamic u = scattered_vector<Scalar>(residual_.size(), 0);
    const Dynamic v = scattered_vector<Scalar>(residual_.size(), 1);
    Dynamic ju;
    Dynamic jv;
    apply(u, ju);
    apply(v, jv);
    // Both products are sums of n terms of mixed sign, and so of about the size ‖J·u‖.
    return std::abs(v.dot(ju) - u.dot(jv)) <=
           1e3 * std::max(linear_->accuracy, 1e3 * Space::kEpsilon) * ju.norm();
  }

  /// False if it gains too little and the normal equations can take over.
  bool solve_square() {
    adapt_tolerance(residual_.norm(), 0.1 * Space::kEpsilon * linear_->level);
    const bool incomplete = uses(Preconditioning::Incomplete);
    const bool jacobi = uses(Preconditioning::Jacobi) || uses(Preconditioning::Automatic);
    if (incomplete) incomplete_.factorize_square(matrix_);
    Dynamic divisors = inverse_scale_.cwiseInverse();
    if (has_matrix_) {
      const Dynamic diagonal = matrix_.diagonal();
      if ((diagonal.array().abs() >= Scalar(1e-2) * linear_->column_norms.array()).all() &&
          diagonal.all())
        divisors = diagonal;
    }
    const auto precondition = [&](const Dynamic& v, Dynamic& out) {
      if (apply_users(v, out)) return;
      if (incomplete) return incomplete_.apply(v, out);
      out = v;
      if (jacobi) out.array() /= divisors.array();
    };
    const auto product = [&](const Dynamic& v, Dynamic& out) { apply(v, out); };
    const Dynamic b = -residual_;
    double remainder = 1;
    if (!indefinite_ && !incomplete && is_symmetric()) {
      remainder = conjugate_gradients(product, precondition, b, newton_, until(tolerance_));
      indefinite_ = !(remainder <= std::max(tolerance_, 0.1));
    }
    if (!(remainder <= std::max(tolerance_, 0.1)))
      remainder = gmres(product, precondition, b, newton_, until(tolerance_));
    remainder_ = remainder;
    solved_ = remainder <= 0.5 || !has_transpose(linear_->jacobian);
    return solved_;
  }

  void solve_normal(double damping, Dynamic& step) {
    damping_ = damping;
    Vector gradient;
    multiply_transposed(linear_->jacobian, static_cast<const Residual&>(residual_), gradient);
    const Dynamic descent = -inverse_scale_.cwiseProduct(gradient);
    if (damping == 0) {
      // The gradient's error is not in the range of a singular JᵀJ, and must not be chased.
      const double error = rank_.is_deficient() ? std::max(linear_->accuracy, 100 * Space::kEpsilon)
                                                : Space::kEpsilon;
      adapt_tolerance(descent.norm(), error * residual_.norm());
    }
    iterate_normal(descent, step, tolerance_);
    step.array() *= inverse_scale_.array();
  }

  void load_normal() {
    if (std::exchange(loaded_, true) || !(form_product_ || uses(Preconditioning::Incomplete)))
      return;
    Sparse scaled = matrix_;
    scaled.makeCompressed();
    scale_columns(scaled, inverse_scale_);
    gram_.compute(scaled, Sparse(scaled.transpose()), linear_->budget->phases());
    const Index n = scaled.cols();
    if (uses(Preconditioning::Incomplete)) {
      incomplete_.factorize_symmetric(
          gram_.shifted(Dynamic::Constant(n, Scalar(1e-8))).topLeftCorner(n, n));
    }
    product_ = &gram_.shifted(Dynamic::Zero(n));
  }

  void iterate_normal(const Dynamic& b, Dynamic& y, double tolerance) {
    load_normal();
    const auto damping = static_cast<Scalar>(damping_);
    Vector back;
    const auto product = [&](const Dynamic& v, Dynamic& out) {
      if (form_product_ && !gram_.is_bordered()) {
        out.noalias() = product_->template selfadjointView<Eigen::Upper>() * v;
      } else {
        multiply(linear_->jacobian, Vector(inverse_scale_.cwiseProduct(v)), image_);
        multiply_transposed(linear_->jacobian, image_, back);
        out = inverse_scale_.cwiseProduct(back);
      }
      if (damping > 0) out += damping * v;
    };
    // A preconditioner would bend the step out of the row space, where the shortest one lies.
    const bool jacobi = uses(Preconditioning::Jacobi) ||
                        (uses(Preconditioning::Automatic) && has_matrix_ && !rank_.is_deficient());
    Dynamic diagonal =
        inverse_scale_.cwiseProduct(linear_->column_norms).array().square() + damping;
    diagonal = (diagonal.array() > 0).select(diagonal, Scalar(1));
    const auto precondition = [&](const Dynamic& v, Dynamic& out) {
      if (uses(Preconditioning::Incomplete)) return incomplete_.apply(v, out);
      if (!square_ && std::holds_alternative<UserPreconditioner>(preconditioner_)) {
        apply_users(v.cwiseQuotient(inverse_scale_), out);
        out.array() /= inverse_scale_.array();
        return;
      }
      out = v;
      if (jacobi) out.array() /= diagonal.array();
    };
    const double flat = rank_.is_deficient() ? square(linear_->accuracy) + Space::kEpsilon : 0;
    remainder_ = conjugate_gradients(product, precondition, b, y, until(tolerance),
                                     flat * diagonal.maxCoeff());
  }

  Preconditioner preconditioner_;
  bool form_product_;
  RankGuess<Space> rank_;
  IncompleteFactor<Scalar> incomplete_;
  Gram<Scalar> gram_;
  const Linearization<Space>* linear_ = nullptr;
  const Sparse* product_ = nullptr;
  Sparse matrix_;
  Dynamic residual_, inverse_scale_, newton_, work_;
  Residual image_ = blank<Residual>();
  double damping_ = 0;
  double tolerance_ = 0;
  double remainder_ = 0;
  double last_size_ = 0;
  bool has_matrix_ = false;
  bool square_ = false;
  bool solved_ = false;
  bool loaded_ = false;
  bool indefinite_ = false;
};

}  // namespace hookstep::detail
