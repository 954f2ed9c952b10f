#pragma once

#include <algorithm>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/linalg/factor_reuse.hpp>
#include <hookstep/linalg/gram.hpp>
#include <hookstep/linalg/sparse_factor.hpp>
#include <utility>

namespace hookstep::detail {

/// Minimizes ‖A·y + r‖² + damping·‖y‖² for a sparse A, through AᵀA if m ≥ n and else through AAᵀ,
/// which gives the shortest y.
///
/// Where that product is singular, a small shift makes it definite, and iterating against A
/// itself removes the shift's effect on all directions that A sees.
template <std::floating_point Scalar>
class NormalSystem {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  explicit NormalSystem(Banding banding, Fill fill = Fill::Accept) : factor_(banding, fill) {}

  void accept_fill() {
    factor_.accept_fill();
    damping_ = kNaN;
  }
  void reset() {
    singular_ = dependent_rows_ = false;
    reuse_.reset();
  }

  /// Takes A = J·diag(inverse_scale), where J has the relative error `accuracy`.
  void load(const Sparse& jacobian, const Vector& inverse_scale, double accuracy) {
    matrix_ = jacobian;
    matrix_.makeCompressed();
    scale_columns(matrix_, inverse_scale);
    inverse_scale_ = inverse_scale;
    wide_ = matrix_.rows() < matrix_.cols() && !dependent_rows_;
    shift_ = std::max(10 * accuracy, std::pow(kEpsilon, 0.625));
    accuracy_ = accuracy;
    formed_ = false;
    damping_ = kNaN;
  }

  void solve(double damping, const Vector& residual, Vector& y, Budget& budget) {
    if (damping == 0 && !formed_ && solve_nearby(residual, y, budget)) return;
    if (damping != damping_) factorize(damping, budget.phases());
    if (shifted_ && !wide_ && damping == 0) return iterate(residual, y, budget);
    const int rounds = shifted_ ? 4 : smallest_pivot_ < 1e-4 ? 2 : 1;
    const auto lambda = static_cast<Scalar>(damping);
    Vector dual = Vector::Zero(wide_ ? residual.size() : 0);
    Vector change;
    y.setZero(matrix_.cols());
    for (int round = 0; round < rounds; ++round) {
      change = -residual;
      if (round > 0) change -= matrix_ * y;
      if (wide_) {
        change -= lambda * dual;
        solve_product(change);
        dual += change;
        y += matrix_.transpose() * change;
      } else {
        change = (matrix_.transpose() * change - lambda * y).eval();
        solve_product(change);
        y += change;
      }
    }
  }

  /// v ← (AᵀA + damping·I)⁺·v for v in the row space of A, and the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    if (!wide_) {
      solve_product(v);
      return;
    }
    Vector image = matrix_ * v;
    solve_product(image);
    if (damping_ > 0) {
      v = (v - matrix_.transpose() * image) / static_cast<Scalar>(damping_);
      return;
    }
    solve_product(image);
    v = matrix_.transpose() * image;
  }

  [[nodiscard]] bool is_singular() const { return singular_; }
  [[nodiscard]] bool is_banded() const { return factor_.is_banded(); }

 private:
  static constexpr double kEpsilon = std::numeric_limits<Scalar>::epsilon();

  /// Conjugate gradients on min ‖A·y + r‖, preconditioned by the shifted factors. Each of the few
  /// singular values below the shift takes about one iteration. It stops at the gradient's own
  /// error, beyond which it would wander into the null space.
  void iterate(const Vector& residual, Vector& y, Budget& budget) {
    constexpr int kMaxIterations = 50;
    CglsIteration<Vector, Vector> iteration{.remainder = -residual};
    const auto go_on = [&](Index k) {
      const double left = iteration.remainder.norm();
      const bool done =
          iteration.descent.norm() <= 20 * accuracy_ * left || left <= accuracy_ * residual.norm();
      return k < kMaxIterations && (k == 0 || !done);
    };
    y.setZero(matrix_.cols());
    iteration.run(
        matrix_, [&](const Vector& v, Vector& out) { solve_product(out = v); }, go_on,
        [&](const Vector& direction) { return 20 * accuracy_ * direction.norm(); }, budget, y);
  }

  bool solve_nearby(const Vector& residual, Vector& y, Budget& budget) {
    const auto apply = [&](const Vector& v, Vector& out) {
      out.noalias() = matrix_.transpose() * (matrix_ * v);
    };
    const auto precondition = [&](const Vector& v, Vector& out) { solve_product(out = v); };
    const auto descent = [&] { return Vector(-(matrix_.transpose() * residual)); };
    return reuse_.solve([&] { return probe_image(); }, apply, precondition, descent, y, budget);
  }

  [[nodiscard]] Vector probe_image() const {
    return matrix_ * scattered_vector<Scalar>(matrix_.cols(), 0)
                         .cwiseProduct(factored_scale_)
                         .cwiseQuotient(inverse_scale_);
  }

  void factorize(double damping, PhaseClock& phases) {
    if (!std::exchange(formed_, true)) {
      const Sparse transposed = matrix_.transpose();
      gram_.compute(wide_ ? transposed : matrix_, wide_ ? matrix_ : transposed, phases);
    }
    damping_ = damping;
    factored_scale_ = inverse_scale_;
    const Vector& diagonal = gram_.diagonal();
    Vector plain = Vector::Constant(diagonal.size(), static_cast<Scalar>(damping));
    // A column of zeros, as of an unknown that a bound holds, gets no step whatever its diagonal.
    if (!wide_ && !gram_.is_bordered()) plain = (diagonal.array() == 0).select(Scalar(1), plain);
    shifted_ = (singular_ || gram_.is_bordered()) && damping < shift_;
    if (!shifted_) {
      smallest_pivot_ = factor_.factorize_symmetric(gram_.shifted(plain), phases);
      shifted_ = !(smallest_pivot_ > singular_pivot<Scalar>());
    }
    if (shifted_ && wide_ && (!gram_.is_bordered() || singular_)) {
      // Dependent rows may conflict, and only AᵀA then gives the least squares.
      dependent_rows_ = true;
      wide_ = formed_ = false;
      return factorize(damping, phases);
    }
    if (shifted_) {
      smallest_pivot_ = factor_.factorize_symmetric(
          gram_.shifted(plain.array() + static_cast<Scalar>(shift_)), phases);
      singular_ = damping > 0 || smallest_pivot_ < 1e5 * shift_;
    }
    const bool plain_product = !wide_ && !shifted_ && !gram_.is_bordered();
    reuse_.note_factors(plain_product ? factor_.solves_per_factorization() : 0, damping > 0,
                        [&] { return probe_image(); });
    size_ = gram_.shifted(plain).cols();
  }

  /// With the factors at hand, which may be those of an earlier A in an earlier scaling.
  void solve_product(Vector& v) {
    if (!(smallest_pivot_ > 0)) return;
    const Index n = v.size();
    if (!formed_) v.array() *= factored_scale_.array() / inverse_scale_.array();
    v.conservativeResize(size_);
    v.tail(size_ - n).setZero();
    factor_.solve(v);
    v.conservativeResize(n);
    if (!formed_) v.array() *= factored_scale_.array() / inverse_scale_.array();
  }

  Gram<Scalar> gram_;
  SparseFactor<Scalar> factor_;
  Sparse matrix_;
  FactorReuse<Scalar> reuse_;
  Vector inverse_scale_, factored_scale_;
  Index size_ = 0;
  double damping_ = kNaN;
  double accuracy_ = 0;
  double shift_ = 0;
  double smallest_pivot_ = 0;
  bool wide_ = false;
  bool formed_ = false;
  bool shifted_ = false;
  bool singular_ = false;
  bool dependent_rows_ = false;
};

}  // namespace hookstep::detail
