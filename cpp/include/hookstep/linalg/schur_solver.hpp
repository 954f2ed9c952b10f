#pragma once

#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/factor_reuse.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/pivots.hpp>
#include <hookstep/linalg/schur_system.hpp>

namespace hookstep::detail {

/// Minimizes ‖J·s + r‖² + damping·‖D·s‖² for a J that is made of blocks, through a `SchurSystem`.
/// Where JᵀJ is singular, the damping has a floor, so of many solutions it gives the shortest in D.
template <SpaceLike Space>
class SchurSolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  /// What a Jacobian's blocks are good for.
  enum class Use : std::uint8_t { Nothing, Kernels, Elimination };

  /// Unless it `insists`, a Jacobian whose blocks are good for nothing is not analyzed further.
  SchurSolver(Reduced reduced, bool insists) : reduced_(reduced), insists_(insists) {}

  void reset() {
    singular_ = knows_rank_ = false;
    reuse_.reset();
  }

  /// Takes the Jacobian. The factors wait for a damping.
  template <EigenMatrix J>
  Use factorize(const J& jacobian, const Linearization<Space>& linear,
                const typename Space::Residual& residual, Metric<Space>& metric) {
    jacobian_ = compressed(jacobian);
    pattern_.update(*jacobian_, linear.budget->phases(), [&] { analyze(); });
    if (use_ == Use::Nothing) return use_;
    linear_ = &linear;
    inverse_scale_ = metric.scale().cwiseInverse();
    descent_.noalias() = -(jacobian_->transpose() * residual);
    loaded_ = false;
    return use_;
  }

  void solve(double damping, Vector& step) {
    if (!loaded_ && damping == 0 && solve_nearby()) {
      step = work_;
      return;
    }
    if (!loaded_ || damping != damping_) factorize_for(damping);
    apply_factors(work_ = descent_);
    step = work_;
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    apply_factors(work_ = v);
    v = work_;
  }

  /// As far as any factors have shown. It factorizes if there have been none.
  bool has_full_rank() {
    if (!knows_rank_) factorize_for(0);
    return !singular_;
  }

  [[nodiscard]] bool iterates() const { return !system_.is_direct(); }
  /// An iteration that has converged is as good.
  [[nodiscard]] bool is_direct() const { return converged_; }
  [[nodiscard]] bool is_nearly_singular() const { return singular_; }
  [[nodiscard]] bool is_rank_deficient() const { return singular_; }
  [[nodiscard]] const char* name() const { return system_.name(); }

 private:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Dynamic = Eigen::VectorX<Scalar>;

  /// Elimination must take this share of the unknowns. Less would leave as much to factorize, in an
  /// order that it has spoilt.
  static constexpr double kEliminatedShare = 2.0 / 3;
  /// Blocks of fewer entries, on average, gain nothing from their kernels.
  static constexpr double kLeastCell = 6;
  /// The floor of the damping is above the rounding of JᵀJ, and above what the error of J can make
  /// of a direction that it should not see.
  static constexpr double kLeastShift = 1000 * Space::kEpsilon, kErrorGrowth = 3;
  /// An iterative solve leaves this share of its right-hand side: the second without damping, when
  /// its promise decides the verdict.
  static constexpr double kForcing = 1e-2, kFinalForcing = 1e-3;
  static constexpr Index kMostIterations = 500;

  template <EigenMatrix J>
  const Sparse* compressed(const J& jacobian) {
    if constexpr (std::is_same_v<J, Sparse>) {
      if (jacobian.isCompressed()) return &jacobian;
    }
    copy_sparse(jacobian, copy_);
    copy_.makeCompressed();
    return &copy_;
  }

  void analyze() {
    const BlockStructure structure(*jacobian_);
    std::vector<bool> eliminated = structure.independent_blocks();
    double columns = 0;
    for (int block = 0; block < std::ssize(eliminated); ++block)
      columns += eliminated[block] ? structure.width(block) : 0;
    const bool few = columns < kEliminatedShare * static_cast<double>(jacobian_->cols());
    const bool tiny = static_cast<double>(jacobian_->nonZeros()) <
                      kLeastCell * static_cast<double>(structure.by_row.items.size());
    use_ = few && !insists_ ? Use::Kernels : Use::Elimination;
    if (!insists_ && (tiny || structure.widest_row() > dense_row_threshold(*jacobian_)))
      use_ = Use::Nothing;
    if (use_ == Use::Kernels) eliminated.assign(eliminated.size(), false);
    if (use_ != Use::Nothing) system_.analyze(*jacobian_, structure, eliminated, reduced_);
    reuse_.reset();
  }

  void factorize_for(double damping) {
    const auto timed = linear_->budget->phases().factorizing();
    if (!std::exchange(loaded_, true)) system_.load(*jacobian_, inverse_scale_, linear_->workers);
    factored_scale_ = inverse_scale_;
    damping_ = damping;
    knows_rank_ = true;
    const double floor = std::max(kLeastShift, square(kErrorGrowth * linear_->accuracy));
    double pivot = 0;
    if (!singular_ || damping >= floor) {
      pivot = system_.factorize(damping);
      singular_ = singular_ || (damping < floor && !(pivot > singular_pivot<Scalar>()));
    }
    if (singular_ && damping < floor) pivot = system_.factorize(floor);
    // Rounding can outweigh any small shift.
    for (double shift = std::max(damping, floor); !(pivot > 0) && std::isfinite(shift);)
      pivot = system_.factorize(shift *= 100);
    reuse_.note_factors(singular_ ? 0 : system_.solves_per_factorization(), damping > 0,
                        [&] { return probe_image(); });
  }

  [[nodiscard]] Dynamic probe_image() const {
    return *jacobian_ *
           scattered_vector<Scalar>(jacobian_->cols(), 0).cwiseProduct(factored_scale_);
  }

  /// With the factors at hand, which may be those of an earlier J in an earlier scaling.
  void apply_factors(Dynamic& v) {
    const double wanted = damping_ > 0 ? kForcing : kFinalForcing;
    v.array() *= factored_scale_.array();
    converged_ = true;
    system_.solve(v, [&](Index k, double remainder) {
      converged_ = remainder <= wanted;
      return !converged_ && k < kMostIterations && linear_->budget->has_time();
    });
    v.array() *= factored_scale_.array();
  }

  bool solve_nearby() {
    const auto apply = [&](const Dynamic& v, Dynamic& out) {
      out = inverse_scale_.cwiseProduct(v);
      out = inverse_scale_.cwiseProduct(jacobian_->transpose() * (*jacobian_ * out));
    };
    const auto precondition = [&](const Dynamic& v, Dynamic& out) {
      apply_factors(out = v.cwiseQuotient(inverse_scale_));
      out.array() /= inverse_scale_.array();
    };
    const auto descent = [&] { return Dynamic(inverse_scale_.cwiseProduct(descent_)); };
    if (!reuse_.solve([&] { return probe_image(); }, apply, precondition, descent, work_,
                      *linear_->budget))
      return false;
    work_.array() *= inverse_scale_.array();
    return true;
  }

  Reduced reduced_;
  bool insists_;
  SchurSystem<Scalar> system_;
  FactorReuse<Scalar> reuse_;
  PatternMemo pattern_;
  Use use_ = Use::Nothing;
  const Sparse* jacobian_ = nullptr;
  const Linearization<Space>* linear_ = nullptr;
  Sparse copy_;
  Dynamic inverse_scale_, factored_scale_, descent_, work_;
  double damping_ = 0;
  bool loaded_ = false;
  bool converged_ = true;
  bool singular_ = false;
  bool knows_rank_ = false;
};

}  // namespace hookstep::detail
