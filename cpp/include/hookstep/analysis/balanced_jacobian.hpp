#pragma once

#include <functional>
#include <hookstep/core/state.hpp>
#include <hookstep/derivatives/found_pattern.hpp>
#include <optional>

namespace hookstep::detail {

/// diag(rows)·matrix·diag(columns), without its zeros.
template <std::floating_point Real>
Eigen::SparseMatrix<Real> scaled(const Eigen::VectorX<Real>& rows, Eigen::SparseMatrix<Real> matrix,
                                 const Eigen::VectorX<Real>& columns) {
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (typename Eigen::SparseMatrix<Real>::InnerIterator entry(matrix, j); entry; ++entry)
      entry.valueRef() = rows[entry.row()] * entry.value() * columns[j];
  }
  matrix.prune([](Index /*i*/, Index /*j*/, Real value) { return value != 0; });
  return matrix;
}

/// A problem at the point that is to be diagnosed.
template <std::floating_point Real>
struct Specimen {
  using Vector = Eigen::VectorX<Real>;
  using Sparse = Eigen::SparseMatrix<Real>;

  Vector x, start, residual;
  Bounds bounds;
  double epsilon = 0;                                      ///< The function's precision.
  std::function<void(const Vector&, Vector&)> function{};  ///< Empty if it is not at hand.
  std::function<bool(const Vector&, Sparse&)> jacobian{};  ///< Empty for differences.
  std::optional<Sparse> pattern{};                         ///< For those, if it is known.
};

/// The Jacobian in units in which its rank means something.
///
/// The units come from the sizes of the unknowns, and not from the entries: an entry that is only
/// rounding would be scaled up like any other.
template <std::floating_point Real>
class BalancedJacobian {
 public:
  using Vector = Eigen::VectorX<Real>;
  using Sparse = Eigen::SparseMatrix<Real>;

  Sparse plain;  ///< In the caller's units.
  Vector sizes;  ///< Of the unknowns.
  double accuracy = 0;

  explicit BalancedJacobian(const Specimen<Real>& at) : at_(&at), pattern_(at.pattern) {
    sizes = at.x.cwiseAbs().cwiseMax(at.start.cwiseAbs());
    weights_.setOnes(at.residual.size());
    const bool finite = at.residual.allFinite() && (at.jacobian ? evaluate(at.x, plain) : survey());
    require(finite, "diagnose needs a finite residual and Jacobian at x");
    raise_sizes();
    if (at.jacobian) return;
    weights_ = inverse_of(largest_terms());
    require(evaluate(at.x, plain), "diagnose needs a finite residual and Jacobian at x");
  }

  /// With columns of unit length and rows whose largest entries were one before.
  /// `rows` and `columns` begin as 1 for the lines to keep and 0 for the rest, and end as the
  /// factors.
  Sparse balance(Vector& rows, Vector& columns) {
    columns.array() *= sizes.array();
    drop_vanishing_lines(rows, columns);
    rows.array() *= inverse_of(row_maxima(scaled(rows, plain, columns))).array();
    Vector norms;
    column_norms(scaled(rows, plain, columns), norms);
    columns.array() *= inverse_of(norms).array();
    return scaled(rows, plain, columns);
  }

 private:
  using Iterator = typename Sparse::InnerIterator;
  using SparseSpace = Space<Real, Eigen::Dynamic, Eigen::Dynamic, Sparse>;
  using Function = std::function<void(const Vector&, Vector&)>;

  static Vector inverse_of(const Vector& values) {
    return (values.array() > 0).select(values.cwiseInverse(), Real(0));
  }

  static void for_each(const Sparse& matrix, auto visit) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      for (Iterator entry(matrix, j); entry; ++entry) {
        if (entry.value() != 0) visit(entry.row(), j, std::abs(entry.value()));
      }
    }
  }

  static Vector row_maxima(const Sparse& matrix) {
    Vector largest = Vector::Zero(matrix.rows());
    for_each(matrix,
             [&](Index i, Index /*j*/, Real size) { largest[i] = std::max(largest[i], size); });
    return largest;
  }

  [[nodiscard]] Vector largest_terms() const {
    return row_maxima(scaled<Real>(Vector::Ones(plain.rows()), plain, sizes));
  }

  /// Central differences in the unknowns over their sizes, and the residuals times `weights_`.
  bool difference(const Vector& x, const Vector& units, Sparse& out) {
    const Vector weights = (weights_.array() > 0).select(weights_, Real(1));
    const auto& [lower, upper] = at_->bounds;
    const Function in_units = [&](const Vector& z, Vector& residual) {
      Vector point = x + units.cwiseProduct(z - Vector::Ones(z.size()));
      if (lower.size() > 0) point = point.cwiseMax(lower).cwiseMin(upper);
      at_->function(point, residual);
      require_length("the residual", residual.size(), weights.size(), "of the solution's");
      residual.array() *= weights.array();
    };
    Calls<SparseSpace, Function> calls{.function = in_units, .epsilon = at_->epsilon};
    if (lower.size() > 0) {
      calls.box.set({(lower - x).cwiseQuotient(units).array() + 1,
                     (upper - x).cwiseQuotient(units).array() + 1});
    }
    const Vector ones = Vector::Ones(x.size());
    Vector residual;
    calls(ones, residual);
    if (!pattern_) pattern_ = PatternSearch<SparseSpace>().run(calls, ones, residual.size());
    if (!pattern_) {
      require_dense_room<Real>(residual.size(), x.size());
      pattern_ = Eigen::MatrixX<Real>::Ones(residual.size(), x.size()).sparseView();
    }
    Differences<SparseSpace, PatternLayout<SparseSpace>> source(
        {.scheme = Scheme::Central}, PatternLayout<SparseSpace>(*pattern_));
    source.reset(residual.size(), x.size());
    source.evaluate(calls, ones, residual, out);
    accuracy = source.accuracy();
    out = scaled<Real>(weights.cwiseInverse(), out, units.cwiseInverse());
    return std::isfinite(out.sum());
  }

  bool evaluate(const Vector& x, Sparse& out) {
    if (!at_->jacobian) return difference(x, sizes, out);
    accuracy = at_->epsilon;
    return at_->jacobian(x, out) && std::isfinite(out.sum());
  }

  /// A rough Jacobian, before the sizes are known. An unknown that is tiny may be a zero, whose own
  /// short steps are lost in the rounding of most rows; longer ones fill in what those miss.
  bool survey() {
    constexpr double kTiny = 1e-4;  // Below this, central steps begin to drown.
    const Real top = sizes.maxCoeff() > 0 ? sizes.maxCoeff() : 1;
    Sparse wide;
    const bool has_wide =
        sizes.minCoeff() < kTiny * top && difference(at_->x, sizes.cwiseMax(kTiny * top), wide);
    if (!has_wide) pattern_ = at_->pattern;
    if (!difference(at_->x, (sizes.array() > kLeastSize).select(sizes, top), plain)) return false;
    if (has_wide)
      plain = plain.binaryExpr(wide, [](Real own, Real other) { return own != 0 ? own : other; });
    return true;
  }

  /// An unknown near zero takes its size from its equations: the least at which it would rival the
  /// other terms of one, and no more than the size of the unknowns beside it. An equation such as
  /// a = b, with no constant and no larger unknown, says nothing of that.
  void raise_sizes() {
    constexpr int kSweeps = 8;          // Sizes travel one equation in each.
    constexpr double kConstant = 1e-3;  // Of an equation's terms: less is no constant of its own.
    const Vector constants = (at_->residual - plain * at_->x).cwiseAbs();
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      const Vector terms = largest_terms().cwiseMax(constants);
      Vector largest = Vector::Zero(plain.rows());
      for_each(plain, [&](Index i, Index j, Real /*size*/) {
        largest[i] = std::max(largest[i], sizes[j]);
      });
      Vector rival = Vector::Constant(sizes.size(), kInfinity);
      Vector beside = sizes;
      for_each(plain, [&](Index i, Index j, Real size) {
        beside[j] = std::max(beside[j], largest[i]);
        if (largest[i] > 2 * sizes[j] || constants[i] > kConstant * terms[i])
          rival[j] = std::min(rival[j], terms[i] / size);
      });
      sizes = sizes.cwiseMax(rival.cwiseMin(beside));
    }
    sizes = (sizes.array() > kLeastSize).select(sizes, Real(1));
  }

  /// A singular solution, as where two circles touch, is found to only half the digits. A row or a
  /// column that changes by its whole size over that distance is zero at the true solution.
  void drop_vanishing_lines(Vector& rows, Vector& columns) {
    constexpr double kMargin = 30;
    if (!at_->function) return;
    Box<SparseSpace> box;
    box.set(at_->bounds);
    Vector moved = at_->x;
    for (Index j = 0; j < moved.size(); ++j)
      moved[j] += box.fit(j, moved[j], kMargin * std::sqrt(at_->epsilon) * scattered(j) * sizes[j]);
    box.clamp(moved);
    Sparse there;
    if (!evaluate(moved, there)) return;
    const auto lasting = [](Real here, Real beside) {
      return Real(2 * std::abs(beside - here) < std::abs(here));
    };
    const Sparse firm = scaled<Real>(rows, plain.binaryExpr(there, lasting), columns);
    rows = (row_maxima(firm).array() > 0).select(rows, Real(0));
    columns = (row_maxima(firm.transpose()).array() > 0).select(columns, Real(0));
  }

  static constexpr double kLeastSize = 1e-150;  ///< Its square does not underflow.
  const Specimen<Real>* at_;
  std::optional<Sparse> pattern_;
  Vector weights_;
};

}  // namespace hookstep::detail
