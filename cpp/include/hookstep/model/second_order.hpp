#pragma once

#include <hookstep/model/gauss_newton.hpp>
#include <hookstep/model/hessian.hpp>
#include <utility>

namespace hookstep {

template <std::floating_point Scalar = double>
struct SecondOrderSettings {
  Curvature curvature = Curvature::Exact;
  Subproblem subproblem = Subproblem::Automatic;
  Norm norm = Norm::Scaled;
  /// For Norm::Given: the symmetric positive definite S at x.
  std::function<AnyMatrix<Scalar>(const Eigen::VectorX<Scalar>&)> given_norm{};
  Index semi_bandwidth = 5;
  Index fill = 10;             ///< The further entries in each column of Norm::Incomplete.
  double min_diagonal = 1e-5;  ///< The floor of the diagonal and band norms.
  /// Curvature::Hybrid turns exact once ‖g‖ / ‖r‖ is below this, with g in the norm's dual.
  double switch_below = 1e-4;
  SecondDerivatives<Scalar> derivatives{};
  DirectSettings direct{};
  LanczosSettings lanczos{};
};

namespace detail {

/// A quadratic model with any curvature, in any norm. It keeps a Gauss-Newton model beside it,
/// whose factors serve while B = JᵀJ and whose step is the measure of stationarity.
template <SpaceLike Space, LinearSolver<Space> Linear>
class SecondOrderModel {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Dynamic = Eigen::VectorX<Scalar>;

  SecondOrderModel(const SecondOrderSettings<Scalar>& settings, Linear solver)
      : settings_(settings),
        gauss_newton_(std::forward<Linear>(solver)),
        curvatures_(settings.derivatives) {
    require((settings.norm == Norm::Given) == static_cast<bool>(settings.given_norm),
            "Norm::Given and given_norm go together");
    require(settings.semi_bandwidth >= 0 && settings.fill >= 0 && settings.min_diagonal > 0,
            "semi_bandwidth and fill must not be negative, and min_diagonal must be positive");
    validate(settings.direct);
    validate(settings.lanczos);
  }

  template <class State>
  void reset(State& state) {
    gauss_newton_.reset(state);
    kind_ = settings_.curvature == Curvature::Hybrid ? Curvature::GaussNewton : settings_.curvature;
  }

  template <class State>
  std::optional<Status> rebuild(State& state) {
    if (const auto trouble = gauss_newton_.rebuild(state)) return trouble;
    if (!state.objective.has_gradient()) return Status::NoGradient;
    point_ = &state.current;
    linear_ = &state.objective.linearization();
    curvatures_.move_to(state);
    formed_.reset();
    has_norm_ = has_newton_ = false;
    if (settings_.curvature == Curvature::Hybrid && kind_ != Curvature::Exact &&
        is_flatter_than(settings_.switch_below)) {
      kind_ = Curvature::Exact;
      has_norm_ = false;
    }
    return {};
  }

  template <class State>
  std::optional<Status> update(State& state) {
    return rebuild(state);
  }

  const Vector& gradient() { return point_->gradient; }
  const Vector& scale() { return gauss_newton_.scale(); }
  [[nodiscard]] static bool is_stale() { return false; }
  bool is_exact() { return gauss_newton_.is_exact(); }
  bool is_rank_deficient() { return gauss_newton_.is_rank_deficient(); }
  bool is_nearly_singular() { return gauss_newton_.is_nearly_singular(); }
  [[nodiscard]] const char* linear_solver() const { return gauss_newton_.linear_solver(); }
  const Vector& gauss_newton_step() { return gauss_newton_.newton_step(); }

  /// Where the exact B is not definite, the step of B + λ·S for a λ that makes it so.
  const Vector& newton_step() {
    if (kind_ != Curvature::Exact) return gauss_newton_.newton_step();
    if (!std::exchange(has_newton_, true)) {
      const RestrainedSolution found = solve_restrained({.weight = 0, .power = 2}, newton_);
      if (found.multiplier > 0)
        solve_restrained({.weight = 2 * found.multiplier, .power = 2}, newton_);
    }
    return newton_;
  }

  double curvature(const Vector& v) {
    if (kind_ == Curvature::GaussNewton) return gauss_newton_.curvature(v);
    Dynamic image;
    hessian(kind_).apply(v, image);
    return v.dot(image);
  }

  RestrainedSolution solve_restrained(const Restraint& restraint, Vector& step) {
    return solve_as(kind_, restraint, step);
  }

  /// The usual power: 3 if B can be indefinite, else 2.
  [[nodiscard]] double default_power() const { return kind_ == Curvature::Exact ? 3 : 2; }
  double length(const Vector& v) { return norm().from_step(v).norm(); }
  double dual_norm(const Vector& v) { return norm().from_gradient(v).norm(); }

  bool is_flatter_than(double slope) {
    return dual_norm(gradient()) < slope * point_->residual.norm();
  }

  RestrainedSolution solve_as(Curvature kind, const Restraint& restraint, Vector& step) {
    if (kind == Curvature::GaussNewton && settings_.norm == Norm::Scaled &&
        settings_.subproblem != Subproblem::Lanczos && settings_.direct == DirectSettings{}) {
      return find_damping(gauss_newton_, restraint, {.max_rounds = 29, .slack = 1e-6}, step);
    }
    Dynamic found;
    const FactoredNorm<Scalar>& measure = norm();
    RestrainedSolution solution =
        hessian(kind).minimize(gradient(), measure, restraint, settings_.subproblem,
                               settings_.direct, settings_.lanczos, *linear_->budget, found);
    solution.perturbed = measure.is_perturbed();
    step = found;
    return solution;
  }

  const FactoredNorm<Scalar>& norm() {
    if (!std::exchange(has_norm_, true)) build_norm();
    return norm_;
  }

  Curvatures<Scalar>& curvatures() { return curvatures_; }

 private:
  Hessian<Scalar>& hessian(Curvature kind) {
    if (std::exchange(formed_, kind) == kind) return hessian_;
    const bool has_jacobian = kind == Curvature::GaussNewton || kind == Curvature::Exact;
    std::optional<AnyMatrix<Scalar>> second;
    if (kind == Curvature::Exact) second = curvatures_.weighted_sum(point_->residual);
    hessian_.set(point_->x.size(), kind == Curvature::Identity ? 1 : 0,
                 has_jacobian ? &curvatures_.jacobian() : nullptr, std::move(second));
    return hessian_;
  }

  void build_norm() {
    const Index n = point_->x.size();
    const double floor = settings_.min_diagonal;

    PhaseClock& phases = linear_->budget->phases();
    const auto band = [&](Index width, bool reorder) {
      norm_.set_band(hessian(kind_).sparse(), width, reorder, floor, phases);
    };
    switch (settings_.norm) {
      case Norm::Scaled:
        return norm_.set_diagonal(scale());
      case Norm::Identity:
        return norm_.set_diagonal(Dynamic::Ones(n));
      case Norm::Given: {
        Eigen::SparseMatrix<Scalar> given;
        copy_matrix(settings_.given_norm(point_->x), given);
        require(given.rows() == n && given.cols() == n,
                "the matrix of the norm must have a row and a column for each unknown");
        return norm_.set_band(given, n, false, 0, phases);
      }
      case Norm::GaussNewtonDiagonal:
        return norm_.set_diagonal(
            linear_->column_norms.cwiseMax(static_cast<Scalar>(std::sqrt(floor))));
      case Norm::HessianDiagonal:
        return band(0, false);
      case Norm::Band:
      case Norm::ReorderedBand:
        return band(settings_.semi_bandwidth, settings_.norm == Norm::ReorderedBand);
      case Norm::Modified:
        return norm_.set_modified(hessian(kind_).dense(), phases);
      case Norm::Incomplete:
        if (!norm_.set_incomplete(hessian(kind_).sparse(), settings_.fill, phases)) band(0, false);
    }
  }

  SecondOrderSettings<Scalar> settings_;
  GaussNewtonModel<Space, Linear> gauss_newton_;
  Curvatures<Scalar> curvatures_;
  Hessian<Scalar> hessian_;
  FactoredNorm<Scalar> norm_;
  const Point<Space>* point_ = nullptr;
  const Linearization<Space>* linear_ = nullptr;
  Vector newton_ = blank<Vector>();
  Curvature kind_ = Curvature::Exact;
  std::optional<Curvature> formed_;
  bool has_norm_ = false;
  bool has_newton_ = false;
};

}  // namespace detail
}  // namespace hookstep
