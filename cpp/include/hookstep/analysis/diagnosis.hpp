#pragma once

#include <hookstep/analysis/balanced_jacobian.hpp>
#include <hookstep/analysis/dependencies.hpp>
#include <hookstep/analysis/error_axes.hpp>

namespace hookstep {

/// A minimal set of equations of which any one follows from the rest.
struct EquationGroup {
  std::vector<Index> equations;
  std::vector<Index> blocked_by;  ///< The fixed unknowns that would make them independent.
};

/// What holds to first order at a point, in any units. Each equation that adds nothing to those
/// before it ends one group; without these the rest are independent.
struct Diagnosis {
  Index rank = 0;
  Index dof = 0;                         ///< The unknowns off their bounds, less `rank`.
  Index surplus = 0;                     ///< The equations with a weight above zero, less `rank`.
  std::vector<EquationGroup> redundant;  ///< Their equations agree.
  std::vector<EquationGroup> conflicts;  ///< Their equations cannot all hold.
  std::vector<Index> movable;            ///< Unknowns that can move without changing any equation.
  std::vector<Index> outliers;           ///< In a fit, the residuals beyond five robust deviations.
  bool fit = false;  ///< Whether the residuals were taken as data, and have no groups.
};

namespace detail {

template <std::floating_point Real>
class Diagnostician {
 public:
  using Vector = Eigen::VectorX<Real>;
  using Sparse = Eigen::SparseMatrix<Real>;

  /// `weights` has one for each equation. `free` is 0 for an unknown that counts as fixed, else 1.
  Diagnostician(const Specimen<Real>& at, const Vector& weights, Vector free)
      : at_(&at), jacobian_(at), factors_(weights.cwiseSqrt()), free_(std::move(free)) {
    terms_ = jacobian_.plain.cwiseAbs() * jacobian_.sizes + at.residual.cwiseAbs();
    least_pivot_ = std::max(doubtful_pivot(0), 3 * std::sqrt(at.epsilon));
    // The Jacobian's own estimate is that of its worst column, and errors do not add up in step.
    error_ = kErrorGrowth * std::min(jacobian_.accuracy, square(std::cbrt(at.epsilon)));
  }

  /// `solved` says that the residual is zero. If `fit` is not given, the Jacobian's shape decides.
  Diagnosis run(bool solved, std::optional<bool> fit) {
    const Index m = (factors_.array() > 0).count();
    const Index n = (free_.array() > 0).count();
    const bool tall = m >= kDataRows * n && n > 0 && n <= kMostDenseUnknowns;
    found_.fit = fit.value_or(false);
    if (found_.fit ? n > 0 && n <= kMostDenseUnknowns : !fit && tall) {
      find_freedom_of_data();
    } else {
      find_freedom();
    }
    const Index entries = (jacobian_.plain.coeffs() != 0).count();
    const bool full = 4 * entries >= 3 * jacobian_.plain.size();
    const bool may_be_data = m - found_.rank >= 2 && (m > 2 * found_.rank || full);
    if (!fit) found_.fit = may_be_data && (m > kMostRowsInDoubt || m >= 10 * found_.rank);
    if (!found_.fit && m > found_.rank) {
      Diagnosis as_data = found_;
      const Index members = find_groups(solved);
      // Nearly every row of data depends on others.
      as_data.fit = !fit && may_be_data && 10 * members >= 9 * m;
      if (as_data.fit) found_ = std::move(as_data);
    }
    if (found_.fit) find_outliers();
    found_.dof = n - found_.rank;
    found_.surplus = m - found_.rank;
    return found_;
  }

  /// The size of each equation's terms, which sets its rounding error.
  [[nodiscard]] const Vector& terms() const { return terms_; }

 private:
  static constexpr Index kDataRows = 3;  ///< From so many rows for each unknown, they share a unit.
  static constexpr Index kMostDenseUnknowns = 500;
  static constexpr Index kMostRowsInDoubt = 2000;  ///< Groups among more data would take long.
  static constexpr double kErrorGrowth = 10;       ///< Of the Jacobian's error, in a pivot.

  /// As for error bars, so that the two cannot differ.
  void find_freedom_of_data() {
    require_dense_room<Real>(jacobian_.plain.rows(), jacobian_.plain.cols());
    const Eigen::MatrixX<Real> matrix = scaled(factors_, jacobian_.plain, free_);
    auto function = [&](const Vector& x, Vector& out) {
      out.setConstant(factors_.size(), kNaN);
      if (at_->function) at_->function(x, out);
      require_length("the residual", out.size(), factors_.size(), "of the solution's");
      out.array() *= factors_.array();
    };
    Slopes slopes(function, at_->x, at_->bounds);
    ErrorAxes<Real> axes;
    axes.find(matrix, at_->x, 0, jacobian_.accuracy, slopes);
    found_.rank = axes.rank();
    for (Index j = 0; j < free_.size(); ++j) {
      if (axes.undetermined[j] && free_[j] > 0) found_.movable.push_back(j);
    }
  }

  void balance() {
    if (rows_.size() > 0) return;
    rows_ = factors_.cwiseSign();
    Vector columns = free_;
    balanced_ = jacobian_.balance(rows_, columns);
  }

  void find_freedom() {
    balance();
    std::vector<bool> moves(free_.size());
    const auto mark = [&](const SparseList& motion, Index /*dependent*/) {
      for (const auto& [j, value] : motion)
        moves[j] = moves[j] || std::abs(value) > 10 * least_pivot_;
    };
    found_.rank = Dependencies<Real>().find(balanced_, least_pivot_, error_, mark);
    for (Index j = 0; j < free_.size(); ++j) {
      if (moves[j] && free_[j] > 0) found_.movable.push_back(j);
    }
  }

  /// Returns how many equations are in any.
  Index find_groups(bool solved) {
    balance();
    Circuits circuits(least_pivot_);
    std::vector<bool> in_any(factors_.size());
    const auto add = [&](const SparseList& list, Index dependent) {
      circuits.add(list);
      in_any[dependent] = factors_[dependent] > 0;
      for (const auto& [i, share] : list)
        in_any[i] = in_any[i] || (factors_[i] > 0 && std::abs(share) > least_pivot_);
    };
    found_.rank = Dependencies<Real>().find(balanced_.transpose(), least_pivot_, error_, add);
    const Sparse held =
        scaled<Real>(factors_.cwiseSign(), jacobian_.plain, 1 - free_.array()).transpose();
    for (const auto& [last, list] : circuits.finish()) {
      if (factors_[last] == 0) continue;
      EquationGroup group;
      // No step changes this combination of the residuals, so they can hold only if it is zero.
      double sum = 0;
      double doubt = 0;
      std::map<Index, std::pair<double, double>> pulls;
      for (const auto& [i, share] : list) {
        if (i != last && std::abs(share) <= least_pivot_) continue;
        const double factor = share * (rows_[i] > 0 ? rows_[i] : 1);
        group.equations.push_back(i);
        sum += factor * at_->residual[i];
        doubt += std::abs(factor) * (least_pivot_ * std::abs(at_->residual[i]) + rounding(i));
        for (typename Sparse::InnerIterator entry(held, i); entry; ++entry) {
          pulls[entry.row()].first += factor * entry.value();
          pulls[entry.row()].second += std::abs(factor * entry.value());
        }
      }
      for (const auto& [j, pull] : pulls) {
        if (std::abs(pull.first) > 10 * least_pivot_ * pull.second) group.blocked_by.push_back(j);
      }
      (solved || std::abs(sum) <= doubt ? found_.redundant : found_.conflicts).push_back(group);
    }
    return std::ranges::count(in_any, true);
  }

  /// What a solve may leave of an equation that holds.
  [[nodiscard]] double rounding(Index i) const { return std::pow(at_->epsilon, 0.7) * terms_[i]; }

  void find_outliers() {
    constexpr std::size_t kLeastForSpread = 10;
    constexpr double kDeviations = 5 * 1.4826;  // In medians of normal residuals' sizes.
    const Vector sizes = at_->residual.cwiseAbs().cwiseProduct(factors_);
    std::vector<double> counted;
    double floor = 0;
    for (Index i = 0; i < sizes.size(); ++i) {
      if (factors_[i] > 0) counted.push_back(sizes[i]);
      floor = std::max(floor, 10 * factors_[i] * rounding(i));
    }
    if (counted.size() < kLeastForSpread) return;
    const auto middle = counted.begin() + std::ssize(counted) / 2;
    std::ranges::nth_element(counted, middle);
    for (Index i = 0; i < sizes.size(); ++i) {
      if (sizes[i] > std::max(kDeviations * *middle, floor)) found_.outliers.push_back(i);
    }
  }

  const Specimen<Real>* at_;
  BalancedJacobian<Real> jacobian_;
  Vector factors_, free_, terms_;
  Vector rows_;  ///< The factors of `balanced_`.
  Sparse balanced_;
  double least_pivot_ = 0;
  double error_ = 0;
  Diagnosis found_;
};

}  // namespace detail
}  // namespace hookstep
