#pragma once

#include <algorithm>
#include <cmath>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/damped_triangle.hpp>
#include <hookstep/linalg/householder.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/linalg/pivots.hpp>

namespace hookstep::detail {

/// Minimizes ‖J·s + r‖² + damping·‖D·s‖² through orthogonal factorizations of J.
///
/// With full column rank, J·C⁻¹·P = Q·R for the column norms C, and R is the reduced problem.
/// Otherwise a second factorization finds a basis Z of the row space of J·D⁻¹, and s = D⁻¹·Z·y is
/// the shortest of the steps that have the same effect.
template <SpaceLike Space>
class DenseQrSolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  /// May switch `metric` to the Euclidean norm, if the solution is not unique.
  template <EigenMatrix J>
  void factorize(const J& jacobian, const Linearization<Space>& linear, const Residual& residual,
                 Metric<Space>& metric) {
    m_ = jacobian.rows();
    n_ = jacobian.cols();
    in_play_ = count_entries(n_, [&](Index j) { return linear.column_norms[j] > 0; });

    triangle_.reserve(std::min(m_, n_));
    reduced_.reserve(std::min(m_, n_));
    const double threshold =
        std::max(linear.accuracy, 2 * Space::kEpsilon * static_cast<double>(std::max(m_, n_)));
    if constexpr (Space::kMayBeWide) {
      const auto reduce = [&] { return reduce_wide(jacobian, residual, metric, threshold); };
      if (m_ < n_ && reduce_in_best_metric(metric, reduce)) return;
    }
    factorize_columns(jacobian, linear, residual, threshold);
    if (rank_ == n_) {
      reduce_full_rank(metric);
    } else if (rank_ == in_play_) {
      reduce_deficient(metric);
    } else {
      reduce_in_best_metric(metric, [&] { return reduce_deficient(metric); });
    }
  }

  void solve(double damping, Vector& step) {
    auto y = reduced_.vector(rank_);
    triangle_.solve(damping, y);
    expand(y, step);
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    auto y = reduced_.vector(rank_);
    divide_entries(v, divisors_);
    if (rank_ < n_) rows_.apply_transpose({v.data(), n_});
    for (Index k = 0; k < rank_; ++k) y[k] = v[position(k)];
    triangle_.apply_inverse(y);
    expand(y, v);
  }

  [[nodiscard]] bool pivots_exceed(double least) {
    return rank_ == std::min(m_, n_) &&
           (m_ < n_ ? rows_.rank(least) : columns_.rank(least)) == rank_;
  }
  [[nodiscard]] bool is_nearly_singular() const { return nearly_singular_; }
  [[nodiscard]] bool is_rank_deficient() const { return rank_ < in_play_; }

 private:
  static constexpr int kN = Space::kUnknowns;
  static constexpr int kM = Space::kResiduals;
  static constexpr int kK = size_min(kM, kN);

  /// Factorizes what `fill` writes, whose columns have unit norm, and returns its rank. A large
  /// matrix is pivoted only if the faster blocked factorization leaves the rank in doubt.
  template <class Qr, class Fill>
  static Index find_rank(Qr& qr, Index rows, Index cols, double threshold, Fill fill) {
    if (Qr::is_large(rows, cols)) {
      fill(qr.load(rows, cols));
      qr.factorize(false);
      if (qr.rank(std::sqrt(threshold)) == cols) return cols;
    }
    fill(qr.load(rows, cols));
    qr.factorize(true);
    return qr.rank(threshold);
  }

  bool reduce_in_best_metric(Metric<Space>& metric, auto reduce) {
    return metric.choose(reduce, [&]() -> const Vector& {
      solve(0, probe_);
      return probe_;
    });
  }

  template <class J>
  void factorize_columns(const J& jacobian, const Linearization<Space>& linear,
                         const Residual& residual, double threshold) {
    const auto& norms = linear.column_norms;
    set_entries(column_divisors_, n_, [&](Index j) { return norms[j] > 0 ? norms[j] : 1; });
    const auto fill = [&](auto a) {
      if constexpr (SparseMatrix<J>) a.setZero();
      for (Index j = 0; j < n_; ++j) {
        const Scalar factor = 1 / column_divisors_[j];
        for_each_in_column(jacobian, j, [&](Index i, Scalar entry) { a(i, j) = factor * entry; });
      }
    };
    rank_ = find_rank(columns_, m_, n_, threshold, fill);
    const Index full = std::min(m_, in_play_);
    nearly_singular_ = false;
    if (rank_ < full ||
        (linear.accuracy > 1e-9 && columns_.rank(doubtful_pivot(kForwardError)) < full)) {
      // An equation in small units is no rounding error: ask again with rows of equal size.
      auto a = balanced_.load(m_, n_);
      fill(a);
      for (Index i = 0; i < m_; ++i) {
        const auto size =
            static_cast<Scalar>(max_entry(n_, [&](Index j) { return std::abs(a(i, j)); }) +
                                std::abs(residual[i]) / linear.level);
        for (Index j = 0; j < n_ && size > 0; ++j) a(i, j) /= size;
      }
      for (Index j = 0; j < n_; ++j) normalize(&a(0, j), m_);
      balanced_.factorize(true);
      nearly_singular_ = balanced_.rank(doubtful_pivot(kForwardError)) < full;
      rank_ = std::clamp(balanced_.rank(threshold), rank_, columns_.rank(0));
    }
    rotated_ = residual;
    columns_.apply_transpose({rotated_.data(), m_});
  }

  void reduce_full_rank(const Metric<Space>& metric) {
    divisors_ = column_divisors_;
    triangle_.resize(n_);
    auto transposed = triangle_.transposed();
    const auto factors = columns_.factors();
    for (Index k = 0; k < n_; ++k) {
      for (Index i = k; i < n_; ++i) transposed(i, k) = factors(k, i);
      const Index j = columns_.column(k);
      triangle_.offset()[k] = rotated_[k];
      triangle_.diagonal()[k] = metric.scale()[j] / divisors_[j];
    }
  }

  /// The common wide case, independent rows, needs the second factorization alone.
  template <class J>
  bool reduce_wide(const J& jacobian, const Residual& residual, const Metric<Space>& metric,
                   double threshold) {
    divisors_ = metric.scale();
    rank_ = find_rank(rows_, n_, m_, threshold, [&](auto a) {
      if constexpr (SparseMatrix<J>) a.setZero();
      for (Index j = 0; j < n_; ++j)
        for_each_in_column(jacobian, j,
                           [&](Index i, Scalar entry) { a(j, i) = entry / divisors_[j]; });
      normalize_rows(a);
    });
    nearly_singular_ = rows_.rank(doubtful_pivot(kForwardError)) < m_;
    if (rank_ < m_) return false;
    load_transposed_triangle(residual);
    return true;
  }

  bool reduce_deficient(const Metric<Space>& metric) {
    divisors_ = metric.scale();
    rows_.load(n_, std::min(m_, n_));  // Reserves room for any rank.
    auto a = rows_.load(n_, rank_);
    for (Index k = 0; k < n_; ++k) {
      const Index j = columns_.column(k);
      const Scalar factor = column_divisors_[j] / divisors_[j];
      for (Index i = 0; i < rank_; ++i) a(j, i) = i <= k ? factor * columns_.factors()(i, k) : 0;
    }
    normalize_rows(a);
    rows_.factorize(true);
    load_transposed_triangle(rotated_);
    return true;
  }

  /// Gives the rows of J, which are the columns of `transposed`, unit norm.
  void normalize_rows(Eigen::Map<Eigen::MatrixX<Scalar>> transposed) {
    row_norms_.reserve(std::min(m_, n_));
    for (Index i = 0; i < transposed.cols(); ++i) row_norms_[i] = normalize(&transposed(0, i), n_);
  }

  /// Returns the norm that v had.
  static Scalar normalize(Scalar* v, Index size) {
    const Scalar norm = std::sqrt(dot(v, v, size));
    const Scalar factor = norm > 0 ? 1 / norm : 1;
    for (Index i = 0; i < size; ++i) v[i] *= factor;
    return norm;
  }

  /// The reduced matrix is the lower-triangular Rᵀ; reversing rows and columns makes it upper.
  void load_transposed_triangle(const Residual& residual) {
    triangle_.resize(rank_);
    auto transposed = triangle_.transposed();
    const auto factors = rows_.factors();
    for (Index k = 0; k < rank_; ++k) {
      const Index source = position(k);
      const Index row = rows_.column(source);
      triangle_.offset()[k] = residual[row];
      triangle_.diagonal()[k] = 1;
      for (Index i = 0; i <= source; ++i)
        transposed(k + i, k) = row_norms_[row] * factors(source - i, source);
    }
  }

  /// Where entry k of the reduced unknown belongs.
  [[nodiscard]] Index position(Index k) const {
    return rank_ < n_ ? rank_ - 1 - k : columns_.column(k);
  }

  void expand(const Eigen::Map<Eigen::VectorX<Scalar>>& y, Vector& step) {
    step.setZero(n_);
    for (Index k = 0; k < rank_; ++k) step[position(k)] = y[k];
    if (rank_ < n_) rows_.apply({step.data(), n_});
    divide_entries(step, divisors_);
  }

  HouseholderQr<Scalar, kM, kN> columns_, balanced_;
  HouseholderQr<Scalar, kN, kK> rows_;
  DampedTriangle<Scalar, kK> triangle_;
  Buffer<Scalar, kK> reduced_, row_norms_;
  Vector column_divisors_ = blank<Vector>();
  Vector divisors_ = blank<Vector>();
  Vector probe_ = blank<Vector>();
  Residual rotated_ = blank<Residual>();
  Index m_ = 0;
  Index n_ = 0;
  Index rank_ = 0;
  Index in_play_ = 0;  ///< The columns that are not zero.
  bool nearly_singular_ = false;
};

}  // namespace hookstep::detail
