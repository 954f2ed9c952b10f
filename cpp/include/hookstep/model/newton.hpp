#pragma once

#include <cmath>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/objective.hpp>
#include <hookstep/core/reports.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/updatable_inverse.hpp>
#include <hookstep/linalg/updatable_qr.hpp>
#include <hookstep/model/redundancy.hpp>
#include <optional>
#include <utility>

namespace hookstep {

/// What Newton's and Broyden's models do about a matrix that is close to singular.
struct Conditioning {
  /// At or below this estimate of 1 / condition, the matrix counts as ill-conditioned.
  double min_rcond = 1e-12;
  /// Whether such a matrix gets a slightly damped step (Dennis and Schnabel 1996, §6.5) or ends
  /// the stage.
  bool allow_singular = true;
  /// Ends the stage at once if the equations look redundant at the start, so that a model with
  /// shortest steps can take over.
  bool refuse_redundant = false;
};

namespace detail {

/// B = AᵀA for m ≥ n, where A is the Jacobian or, if `Secant`, Broyden's approximation to it:
/// A ← A + (y − A·s)·(D²s)ᵀ / ‖D·s‖² after a step s that changed the residual by y.
///
/// A square secant model that is free to rebuild (its patience is not zero) solves through the
/// inverse for as long as that is clearly safe, and has no estimate of the condition meanwhile.
template <SpaceLike Space, bool Secant>
class NewtonModel {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  NewtonModel(const Conditioning& conditioning, int patience)
      : conditioning_(conditioning), patience_(patience) {
    require(conditioning.min_rcond >= 0, "min_rcond must be zero or positive");
    require(patience >= 0, "patience must be zero or positive");
  }

  template <class State>
  void reset(State& state) {
    metric_.reset(state.options.scaling, state.current.x.size());
    built_ = false;
  }

  template <class State>
  std::optional<Status> rebuild(State& state) {
    const Index m = state.current.residual.size();
    const Index n = state.current.x.size();
    require(m >= n,
            "Newton's and Broyden's models need at least as many equations as unknowns: use the "
            "Gauss-Newton model");
    if (!state.objective.linearize(state.current)) return Status::NonFiniteJacobian;
    const auto& linear = state.objective.linearization();
    if constexpr (requires { copy_dense(linear.jacobian, matrix_); }) {
      copy_dense(linear.jacobian, matrix_);
    } else {
      require(false, "Newton's and Broyden's models need the Jacobian as a matrix");
    }
    if (Secant && metric_.is_automatic()) {
      metric_.balance(linear.column_norms, state.extent);
    } else {
      metric_.update(linear.column_norms);
    }
    const bool first = !std::exchange(built_, true);
    has_qr_ = false;
    has_inverse_ = Secant && patience_ > 0 && m == n;
    if constexpr (Secant) {
      if (has_inverse_) invert();
    }
    if (first && conditioning_.refuse_redundant && !(has_inverse_ && growth_ < 1e3)) {
      factorize();
      if (is_redundant(state, qr_, matrix_, scale())) return Status::SingularJacobian;
    }
    updated_ = false;
    setbacks_ = 0;
    multiply_transposed(matrix_, state.current.residual, gradient_);
    return solve_at(state.current.residual, false);
  }

  template <class State>
  std::optional<Status> update(State& state) {
    if constexpr (Secant) {
      const double gained = state.trial.cost - state.current.cost;
      // But for the rounding of x, A·s = −r is known of a full step.
      const bool full = has_inverse_ && ((state.step - newton_).array().abs() <=
                                         Scalar(Space::kEpsilon) * state.current.x.array().abs())
                                            .all();
      const Vector& step = full ? newton_ : state.step;
      // This leaves A·s in `image_`, for `learn`.
      const bool poor = gained < 0.1 * predicted_decrease(step);
      setbacks_ = poor ? setbacks_ + 1 : 0;
      if (!out_of_patience()) {
        const bool solved = learn(step, state.trial.residual, state.current.residual, full);
        const std::optional<Status> trouble = solve_at(state.current.residual, solved);
        if (patience_ == 0 || (!trouble && damping_ == 0)) return trouble;
      }
    }
    return rebuild(state);
  }

  /// Told of a rejected trial; true if the search should end so that the model can be rebuilt.
  bool reject() {
    ++setbacks_;
    return updated_ && out_of_patience();
  }

  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Vector& scale() const { return metric_.scale(); }
  [[nodiscard]] const Vector& newton_step() const { return newton_; }
  [[nodiscard]] bool is_stale() const { return updated_; }
  [[nodiscard]] bool is_exact() const { return !updated_ && damping_ == 0; }
  [[nodiscard]] static bool is_nearly_singular() { return false; }
  [[nodiscard]] bool is_rank_deficient() const { return damping_ > 0; }
  [[nodiscard]] static const char* linear_solver() { return "dense"; }
  [[nodiscard]] MatrixReport report() const { return {.rcond = rcond_, .updated = updated_}; }

  /// The weighted Jacobian or Broyden's matrix; null before the first.
  [[nodiscard]] const auto* matrix() const { return built_ ? &matrix_ : nullptr; }

  double curvature(const Vector& v) {
    if (has_inverse_ && v == newton_) {
      image_ = -residual_;
    } else {
      multiply(matrix_, v, image_);
    }
    return dot(image_, image_);
  }

  /// ½‖r‖² − ½‖r + A·s‖². After a correction Aᵀr is not the gradient.
  double predicted_decrease(const Vector& step) {
    return -(dot(model_gradient_, step) + 0.5 * curvature(step));
  }

  ShiftedSolution solve_shifted(double damping, Vector& step) {
    if (!has_qr_) {
      factorize();
      qr_.set_residual(residual_);
    }
    step.resize(newton_.size());
    qr_.triangle().solve(damping, {step.data(), step.size()});
    if (damping == 0) step = newton_.cwiseProduct(scale());
    work_ = step;
    qr_.triangle().apply_inverse({work_.data(), work_.size()});
    const ShiftedSolution solution{.length = step.norm(), .sensitivity = step.dot(work_)};
    step.array() /= scale().array();
    return solution;
  }

 private:
  using Matrix = Eigen::Matrix<Scalar, Space::kResiduals, Space::kUnknowns>;

  [[nodiscard]] bool out_of_patience() const { return patience_ > 0 && setbacks_ >= patience_; }

  /// Updates the matrix and the gradient. After a `full` step y − A·s is the new residual, so the
  /// update of the inverse can leave A⁻¹·r in `newton_`: true if it did.
  bool learn(const Vector& step, const Residual& before, const Residual& after, bool full) {
    updated_ = true;
    work_ = scale().cwiseProduct(step);
    const bool moved = !work_.isZero(0);
    if (moved) work_ /= work_.squaredNorm();
    if (full) {
      image_ = after;
    } else {
      image_ = after - before - image_;
      const auto rounding =
          Scalar(200 * Space::kEpsilon) * (after.array().abs() + before.array().abs());
      image_ = (image_.array().abs() < rounding).select(Scalar(0), image_);
    }
    for (Index j = 0; j < step.size(); ++j) {
      add_multiple(&matrix_(0, j), work_[j] * scale()[j], image_.data(), after.size());
      gradient_[j] = dot(&matrix_(0, j), after.data(), after.size());
    }
    if (!moved) return false;
    if (has_qr_) qr_.update(image_, work_);
    has_inverse_ = has_inverse_ && !has_qr_ && !inverse_.is_full();
    if (has_inverse_) inverse_.update(newton_ = as_vector(image_), work_);
    return has_inverse_ && full;
  }

  /// For a square system, whose two sizes may still differ in what is known at compile time.
  static auto as_vector(const Residual& residual) {
    return Eigen::VectorX<Scalar>::Map(residual.data(), residual.size());
  }

  void factorize() {
    qr_.load(matrix_.rows(), matrix_.cols()).array() =
        matrix_.array().rowwise() / scale().transpose().array();
    qr_.factorize();
    has_qr_ = true;
  }

  /// The growth of a vector in general position estimates the condition.
  void invert() {
    inverse_.factorize(matrix_, scale());
    work_.resize(matrix_.cols());
    for (Index j = 0; j < work_.size(); ++j) work_[j] = static_cast<Scalar>(scattered(j));
    inverse_.solve(work_);
    growth_ = work_.norm();
    has_inverse_ = is_safe(growth_);
  }

  [[nodiscard]] bool is_safe(double growth) const {
    return growth * std::max(conditioning_.min_rcond, 100 * Space::kEpsilon) < 1e-3;
  }

  bool solve_by_inverse(const Residual& residual, bool solved) {
    if (!solved) inverse_.solve(newton_ = as_vector(residual));
    if (!is_safe(newton_.norm() / residual.norm())) return false;
    newton_.array() /= -scale().array();
    model_gradient_ = gradient_;
    residual_ = residual;
    rcond_ = kNaN;
    damping_ = 0;
    return true;
  }

  std::optional<Status> solve_at(const Residual& residual, bool solved) {
    const Index n = matrix_.cols();
    has_inverse_ = has_inverse_ && !has_qr_ && solve_by_inverse(residual, solved);
    if (has_inverse_) return {};
    if (!has_qr_) factorize();
    qr_.set_residual(residual);
    rcond_ = qr_.reciprocal_condition();
    damping_ = 0;
    if (rcond_ <= std::max(conditioning_.min_rcond, Space::kEpsilon)) {
      if (!conditioning_.allow_singular)
        return qr_.is_singular() ? Status::SingularJacobian : Status::IllConditioned;
      const auto [by_columns, by_rows] = qr_.norms();
      const double shift =
          std::sqrt(100 * static_cast<double>(n) * Space::kEpsilon) * by_columns * by_rows;
      if (!(shift >= 100 * Space::kEpsilon)) return Status::UnusableJacobian;
      damping_ = square(shift);
    }
    newton_.resize(n);
    qr_.triangle().solve(damping_, {newton_.data(), n});
    newton_.array() /= scale().array();
    model_gradient_ = gradient_;
    if (damping_ > 0) {
      // From here on the model's matrix is the corrected one, which updates then build on.
      qr_.regularize(damping_, matrix_);
      matrix_.array().rowwise() *= scale().transpose().array();
      model_gradient_.noalias() = matrix_.transpose() * residual;
      if (updated_) gradient_ = model_gradient_;
    }
    return {};
  }

  Conditioning conditioning_;
  int patience_;
  Metric<Space> metric_;
  UpdatableQr<Scalar, Space::kResiduals, Space::kUnknowns> qr_;
  UpdatableInverse<Scalar, Space::kUnknowns> inverse_;

  Matrix matrix_ = blank<Matrix>();
  Vector gradient_ = blank<Vector>();
  Vector model_gradient_ = blank<Vector>();
  Vector newton_ = blank<Vector>();
  Vector work_ = blank<Vector>();
  Residual image_ = blank<Residual>();
  Residual residual_ = blank<Residual>();
  double growth_ = 0;
  double rcond_ = kNaN;
  double damping_ = 0;
  int setbacks_ = 0;
  bool built_ = false;
  bool has_qr_ = false;
  bool has_inverse_ = false;
  bool updated_ = false;
};

}  // namespace detail

/// The Hessian policy of Newton's method for equations: a new Jacobian in every iteration,
/// factorized without pivoting.
struct FreshJacobian {
  Conditioning conditioning{};

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::NewtonModel<Space, false>(conditioning, 0);
  }
};

/// The Hessian policy of Broyden's method: rank-one updates, and a new Jacobian when they stall.
struct Broyden {
  Conditioning conditioning{};
  /// How many poor or rejected steps in a row bring a new Jacobian. With zero, only a search that
  /// fails does.
  int patience = 2;

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    return detail::NewtonModel<Space, true>(conditioning, patience);
  }
};

}  // namespace hookstep
