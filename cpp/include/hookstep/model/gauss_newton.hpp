#pragma once

#include <concepts>
#include <hookstep/core/concepts.hpp>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/metric.hpp>
#include <optional>
#include <utility>

namespace hookstep::detail {

/// Solves min ‖J·s + r‖² + damping·‖D·s‖² for several dampings after one `factorize`.
template <class L, class Space>
concept LinearSolver = requires(L solver, const Linearization<Space>& linear, Metric<Space>& metric,
                                const typename Space::Residual& r, typename Space::Vector& v) {
  solver.reset();
  solver.factorize(linear.jacobian, linear, r, metric);
  solver.solve(1.0, v);
  solver.apply_inverse(v);
  { solver.name() } -> std::same_as<const char*>;
  { solver.is_nearly_singular() } -> std::same_as<bool>;
  { solver.is_direct() } -> std::same_as<bool>;
  { solver.is_rank_deficient() } -> std::same_as<bool>;
};

/// B = JᵀJ. The factorization waits until a step is asked for.
template <SpaceLike Space, LinearSolver<Space> Linear>
class GaussNewtonModel {
 public:
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  explicit GaussNewtonModel(Linear solver) : solver_(std::forward<Linear>(solver)) {}

  template <class State>
  void reset(State& state) {
    metric_.reset(state.options.scaling, state.current.x.size());
    work_.resize(state.current.x.size());
    image_.resize(state.current.residual.size());
    solver_.reset();
    was_uniform_ = false;
    expected_.reset();
  }

  template <class State>
  std::optional<Status> rebuild(State& state) {
    if (!state.objective.linearize(state.current)) return Status::NonFiniteJacobian;
    point_ = &state.current;
    linear_ = &state.objective.linearization();
    metric_.restrain(state.current.x, std::sqrt(2 * state.current.cost));
    if (expected_) metric_.forget();
    metric_.update(linear_->column_norms);
    factorized_ = false;
    first_damping_ = std::exchange(expected_, {}).value_or(0);
    // An unknown on its bound whose gradient points inward can still be pushed out by the others.
    // Each round holds at least one more, and never all of those that can lower the cost.
    while (state.objective.box().is_bounded() &&
           state.objective.hold(state.current, gauss_newton_step()))
      factorized_ = false;
    return {};
  }

  template <class State>
  std::optional<Status> update(State& state) {
    return rebuild(state);
  }

  /// Without Jᵀ·v, its part along the Newton step, which is the only direction that is searched.
  const Vector& gradient() {
    if (has_transpose(linear_->jacobian)) return point_->gradient;
    factorize();
    return partial_gradient_;
  }

  const Vector& scale() {
    factorize();
    return metric_.scale();
  }

  const Vector& newton_step() {
    factorize();
    if (first_damping_ > 0) solve(first_damping_ = damping_ = 0, first_step_);
    return first_step_;
  }

  /// Says that the next model will be asked for this damping first. The step for it then stands in
  /// for the Newton step as the measure of progress, which saves a factorization. The damping
  /// is relative to that model's own diagonal, so an unknown whose column fades is not held back.
  void expect_damping(double damping) { expected_ = damping; }

  const Vector& gauss_newton_step() {
    factorize();
    return first_step_;
  }

  void solve_damped(double damping, Vector& step) {
    // A step of no length ends every search.
    if (first_step_.size() >= 100 && !linear_->budget->has_time()) {
      step.setZero(first_step_.size());
      return;
    }
    factorize();
    if (damping == first_damping_ && damping_ == first_damping_) {
      step = first_step_;
    } else {
      solve(damping, step);
    }
    damping_ = damping;
  }

  double curvature(const Vector& v) { return squared_image(linear_->jacobian, v, image_); }

  ShiftedSolution solve_shifted(double damping, Vector& step) {
    solve_damped(damping, step);
    if (linear_->budget->exhausted() && step.isZero(0)) return {.length = 0, .sensitivity = 1};
    const Vector& d = scale();
    set_entries(work_, d.size(), [&](Index j) { return d[j] * (d[j] * step[j]); });
    solver_.apply_inverse(work_);
    return {.length = scaled_norm(d, step), .sensitivity = sum_entries(d.size(), [&](Index j) {
                                              return d[j] * step[j] * (d[j] * work_[j]);
                                            })};
  }

  /// Bends `step` to follow the residual's curvature, which `reached`, the residual at its end,
  /// reveals: it becomes the last damped step plus that problem's solution for r(x + s) − r − J·s.
  /// A correction longer than `limit` is refused.
  bool bend(Vector& step, const Residual& reached, double limit) {
    if (!has_transpose(linear_->jacobian)) return false;
    multiply(linear_->jacobian, step, image_);
    for (Index i = 0; i < image_.size(); ++i) image_[i] += point_->residual[i] - reached[i];
    multiply_transposed(linear_->jacobian, image_, work_);
    solver_.apply_inverse(work_);
    if (!(scaled_norm(scale(), work_) <= limit)) return false;
    solve(damping_, step);
    add_multiple(step, 1, work_);
    drop_idle(step);
    return true;
  }

  /// The Newton step for another residual, on the same factors. False where that would take an
  /// iteration of its own.
  bool correct(const Residual& residual, Vector& step) {
    if (!(solver_.is_direct() || solver_.is_nearly_singular()) || damping_ != 0) return false;
    multiply_transposed(linear_->jacobian, residual, step);
    solver_.apply_inverse(step);
    return true;
  }

  /// From now on, damping restrains each unknown in proportion to its size; see `Metric`.
  void damp_by_size() {
    if (!is_rank_deficient() && metric_.go_by_size()) factorized_ = false;
  }

  /// Whether r + J·s is off from `reached`, the residual after the step, by less than its own size.
  bool holds_over(const Vector& step, const Residual& reached) {
    multiply(linear_->jacobian, step, image_);
    add_multiple(image_, 1, point_->residual);
    return distance(reached, image_) <= safe_norm(image_);
  }

  [[nodiscard]] static bool honours_bounds() { return true; }
  [[nodiscard]] static bool is_stale() { return false; }

  [[nodiscard]] const char* linear_solver() const { return solver_.name(); }

  /// Whether the Euclidean norm has just given way to Marquardt's. A radius that was earned in the
  /// one would let weak unknowns go far in the other.
  bool has_left_norm() {
    factorize();
    return std::exchange(was_uniform_, metric_.is_uniform()) && !was_uniform_;
  }

  bool is_exact() {
    factorize();
    return solver_.is_direct() && first_damping_ == 0;
  }

  bool is_nearly_singular() {
    factorize();
    return solver_.is_nearly_singular();
  }

  bool is_rank_deficient() {
    factorize();
    return solver_.is_rank_deficient();
  }

 private:
  /// An unknown whose column is zero stays put, whatever a preconditioner has made of it.
  void drop_idle(Vector& step) const {
    set_entries(step, step.size(),
                [&](Index j) { return linear_->column_norms[j] > 0 ? step[j] : 0; });
  }

  void solve(double damping, Vector& step) {
    solver_.solve(damping, step);
    drop_idle(step);
  }

  void factorize() {
    if (factorized_) return;
    require(has_transpose(linear_->jacobian) || point_->residual.size() == point_->x.size(),
            "an operator needs the product Jᵀ·v (rmatvec) unless the system is square");
    solver_.factorize(linear_->jacobian, *linear_, point_->residual, metric_);
    solve(damping_ = first_damping_, first_step_);
    factorized_ = true;
    if constexpr (!EigenMatrix<typename Space::Jacobian>) {
      if (!has_transpose(linear_->jacobian)) find_partial_gradient();
    }
  }

  void find_partial_gradient() {
    multiply(linear_->jacobian, first_step_, image_);
    partial_gradient_ = metric_.scale().cwiseAbs2().cwiseProduct(first_step_);
    if (!first_step_.isZero(0))
      partial_gradient_ *= point_->residual.dot(image_) / partial_gradient_.dot(first_step_);
  }

  Linear solver_;
  Metric<Space> metric_;
  const Point<Space>* point_ = nullptr;
  const Linearization<Space>* linear_ = nullptr;
  Vector first_step_ = blank<Vector>();  ///< For `first_damping_`, which is zero unless expected.
  Vector partial_gradient_ = blank<Vector>();
  Vector work_ = blank<Vector>();
  Residual image_ = blank<Residual>();
  std::optional<double> expected_;
  double first_damping_ = 0;
  double damping_ = 0;  ///< Of the solver's last solve.
  bool factorized_ = false;
  bool was_uniform_ = false;
};

}  // namespace hookstep::detail
