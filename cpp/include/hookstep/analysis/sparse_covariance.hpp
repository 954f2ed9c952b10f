#pragma once

#include <hookstep/linalg/schur_system.hpp>

namespace hookstep::detail {

/// Parts of (JᵀJ)⁻¹ for a large sparse J, from sparse factors.
///
/// If J leaves directions open, a small shift λ is added. They then give each unknown that they
/// move a variance in proportion to 1/λ, which a second shift tells from a true one.
template <std::floating_point Real>
class SparseCovariance {
 public:
  using Sparse = Eigen::SparseMatrix<Real>;
  using Vector = Eigen::VectorX<Real>;
  using Matrix = Eigen::MatrixX<Real>;

  /// `accuracy` is the relative error of the compressed `jacobian`.
  SparseCovariance(const Sparse& jacobian, double accuracy) {
    Vector norms;
    column_norms(jacobian, norms);
    require(norms.allFinite(), "the covariance needs a finite Jacobian");
    undetermined_ = norms.array() == 0;
    factors_ = undetermined_.select(Real(0), norms.cwiseInverse());
    const BlockStructure structure(jacobian);
    system_.analyze(jacobian, structure, std::vector<bool>(structure.by_column.size()),
                    Reduced::Sparse);
    system_.load(jacobian, factors_, 1);
    rank_ = jacobian.cols() - undetermined_.count();

    const double shift = std::max(kLeastShift, square(kErrorGrowth * accuracy));
    if (invert(0) && is_confirmed(jacobian, accuracy)) return;
    const bool inverted = invert(kSecondShift * shift);
    const Vector damped = inverse_.diagonal();
    require(inverted && invert(shift), "the covariance could not be found: JᵀJ has no factors");
    const Vector variances = inverse_.diagonal();
    undetermined_ = undetermined_ || variances.array() > kSameVariance * damped.array();
    rank_ -= std::lround(shift * variances.sum());
  }

  [[nodiscard]] Index rank() const { return rank_; }

  /// The entries at these rows and columns, times scale². An index of −1 stands for something that
  /// is fixed. An unknown that is not determined has an infinite variance, and NaN elsewhere.
  Matrix block(std::span<const int> rows, std::span<const int> columns, double scale) {
    const auto exists = [&](int index) { return index < factors_.size(); };
    require(std::ranges::all_of(rows, exists) && std::ranges::all_of(columns, exists),
            "the covariance has no such unknown");
    Matrix out = Matrix::Zero(std::ssize(rows), std::ssize(columns));
    const bool stored = std::ranges::equal(rows, columns);
    Vector solved;
    for (Index b = 0; b < out.cols(); ++b) {
      const int j = columns[b];
      if (j >= 0 && !stored)
        system_.solve(solved = Vector::Unit(factors_.size(), j), [](auto...) { return false; });
      for (Index a = 0; a < out.rows() && j >= 0; ++a) {
        const int i = rows[a];
        if (i < 0) continue;
        const Real entry = stored ? inverse_.coeff(std::min(i, j), std::max(i, j)) : solved[i];
        out(a, b) = (scale * factors_[i]) * entry * (scale * factors_[j]);
        if (undetermined_[i] || undetermined_[j]) out(a, b) = i == j ? kInfinity : kNaN;
      }
    }
    return out;
  }

 private:
  /// Thousands of times the rounding error of JᵀJ with unit columns.
  static constexpr double kLeastShift = 1e-12;
  static constexpr double kErrorGrowth = 10;  ///< Of the Jacobian's error, in a singular value.
  /// Rounding may change the largest variance by this share.
  static constexpr double kConfirmed = 0.05;
  /// A variance is true if a shift that is `kSecondShift` times as large changes it by less than
  /// this.
  static constexpr double kSameVariance = 1.1, kSecondShift = 10;

  /// Whether J itself shows the weakest direction that the factors of JᵀJ have.
  bool is_confirmed(const Sparse& jacobian, double accuracy) {
    Vector weak = scattered_vector<Real>(factors_.size(), 0);
    Vector before;
    for (int round = 0; round < 2; ++round) {
      weak = before = undetermined_.select(Real(0), weak.normalized());
      system_.solve(weak, [](auto...) { return false; });
    }
    const double image = (jacobian * factors_.cwiseProduct(weak)).norm();
    return std::abs(square(image) / before.dot(weak) - 1) <= kConfirmed &&
           image > kErrorGrowth * accuracy * weak.norm();
  }

  /// Keeps the entries that the factors give for the asking: those of unknowns that share a row.
  bool invert(double shift) {
    if (!(system_.factorize(shift) > 0)) return false;
    std::vector<Eigen::Triplet<Real>> entries;
    system_.for_each_inverse_entry([&](int i, int j, Real entry) {
      if (i <= j) entries.emplace_back(i, j, entry);
    });
    inverse_.resize(factors_.size(), factors_.size());
    inverse_.setFromTriplets(entries.begin(), entries.end());
    return true;
  }

  SchurSystem<Real> system_;
  Sparse inverse_;  ///< With unit columns.
  Vector factors_;
  Eigen::ArrayX<bool> undetermined_;
  Index rank_ = 0;
};

/// The scatter of the residuals, by which errors are scaled; infinite if none are to spare.
inline double scatter_of(double cost, Index points, Index rank) {
  return points > rank ? std::sqrt(2 * cost / static_cast<double>(points - rank)) : kInfinity;
}

}  // namespace hookstep::detail
