#pragma once

#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/buffer.hpp>
#include <hookstep/linalg/ldlt_kernels.hpp>
#include <hookstep/linalg/metric.hpp>

namespace hookstep::detail {

/// Solves with a dense symmetric matrix that has a unit diagonal, plus a diagonal shift.
template <std::floating_point Scalar, int MaxSize>
class UnitGram {
 public:
  /// The matrix, of which the part below the diagonal is to be filled before `factorize`.
  Columns<Scalar> load(Index size) {
    size_ = size;
    for (auto* matrix : {&gram_, &plain_, &shifted_}) matrix->reserve(size * size);
    probe_.reserve(size);
    return columns(gram_);
  }

  /// False if an eigenvalue may be below `least`.
  bool factorize(double least) {
    if (!factorize_into(plain_, least, [](Index /*j*/) { return Scalar(0); })) return false;
    // The other eigenvalues multiply to less than e, so the determinant bounds the least. Where
    // that is not enough, inverse iteration estimates it.
    double determinant = 1;
    for (Index j = 0; j < size_ && determinant > least; ++j) determinant *= columns(plain_)(j, j);
    if (determinant >= 3 * least) return true;
    auto probe = probe_.vector(size_);
    for (Index j = 0; j < size_; ++j) probe[j] = static_cast<Scalar>(scattered(j));
    solve(probe.data(), false);
    const double first = safe_norm(probe);
    solve(probe.data(), false);
    return safe_norm(probe) * least < first;
  }

  /// Factorizes the matrix plus diag(shift(j)) as well.
  void shift(auto shift) { factorize_into(shifted_, 0, shift); }

  void solve(Scalar* v, bool shifted) {
    const Columns<Scalar> factors = columns(shifted ? shifted_ : plain_);
    solve_forward(factors, size_, size_, v);
    solve_backward(factors, size_, size_, v);
  }

 private:
  using Storage = Buffer<Scalar, size_product(MaxSize, MaxSize)>;

  Columns<Scalar> columns(Storage& storage) const { return {&storage[0], size_}; }

  bool factorize_into(Storage& storage, double least, auto shift) {
    const Columns<Scalar> a = columns(storage);
    std::copy_n(&gram_[0], size_ * size_, a.data);
    for (Index j = 0; j < size_; ++j)
      a(j, j) = 1 + std::min<Scalar>(shift(j), std::numeric_limits<Scalar>::max() / 2);
    return factorize_panel<MaxSize == Eigen::Dynamic>(
        a, size_, size_,
        [least = static_cast<Scalar>(least)](Scalar pivot) { return pivot > least; });
  }

  Storage gram_, plain_, shifted_;
  Buffer<Scalar, MaxSize> probe_;
  Index size_ = 0;
};

/// Minimizes ‖J·s + r‖² + damping·‖D·s‖² through JᵀJ for a tall J, or A·Aᵀ with A = J·D⁻¹ for a
/// wide one. It takes only a J that is well conditioned.
///
/// The step then has a relative error of ε times that product's condition. The gradient has none
/// of it, so the iteration ends at the same point as with orthogonal factors.
template <SpaceLike Space>
class DenseCholeskySolver {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  /// False if J may have a singular value below `least`, with its columns or rows of unit length.
  template <DenseMatrix J>
  bool factorize(const J& jacobian, const Linearization<Space>& linear, const Residual& residual,
                 const Metric<Space>& metric, double least) {
    damping_ = 0;
    wide_ = jacobian.rows() < jacobian.cols();
    scale_ = metric.scale();
    bool loaded = !wide_ && load_tall(jacobian, linear.column_norms, residual);
    if constexpr (Space::kMayBeWide) loaded = wide_ ? load_wide(jacobian, residual) : loaded;
    return loaded && gram_.factorize(square(least));
  }

  void solve(double damping, Vector& step) {
    if (damping > 0 && damping != damping_) {
      gram_.shift([&](Index k) {
        return static_cast<Scalar>(damping *
                                   square(wide_ ? row_scale_[k] : scale_[k] * column_scale_[k]));
      });
    }
    damping_ = damping;
    if (wide_) {
      image_ = target_;
      return expand(step);
    }
    step = descent_;
    gram_.solve(step.data(), damping > 0);
    scale_entries(step, column_scale_);
  }

  /// v ← (JᵀJ + damping·D²)⁺·v, for the damping of the last `solve`.
  void apply_inverse(Vector& v) {
    if (!wide_) {
      scale_entries(v, column_scale_);
      gram_.solve(v.data(), damping_ > 0);
      scale_entries(v, column_scale_);
      return;
    }
    image_.setZero();
    for (Index j = 0; j < v.size(); ++j)
      add_multiple(image_.data(), v[j] / scale_[j], &rows()(0, j), image_.size());
    gram_.solve(image_.data(), false);
    for (Index i = 0; i < image_.size(); ++i) image_[i] *= row_scale_[i] * row_scale_[i];
    expand(v);
  }

 private:
  static constexpr int kN = Space::kUnknowns;
  static constexpr int kM = Space::kResiduals;
  static constexpr int kK = size_min(kM, kN);

  template <class J>
  bool load_tall(const J& jacobian, const Vector& norms, const Residual& residual) {
    const Index n = jacobian.cols();
    const Index m = jacobian.rows();
    const auto is_safe = [&](Index j) { return is_safe_sum(norms[j] * norms[j]); };
    if (!all_entries(n, is_safe) || !is_safe_sum(dot(norms, norms))) return false;
    set_entries(column_scale_, n, [&](Index j) { return 1 / norms[j]; });
    const Columns<Scalar> gram = gram_.load(n);
    bool blocked = false;
    if constexpr (kK == Eigen::Dynamic) {
      blocked = n > 16 && jacobian.size() > 20'000;
      if (blocked)
        gram.map(n, n).setZero().template selfadjointView<Eigen::Lower>().rankUpdate(
            jacobian.transpose());
    }
    descent_.resize(n);
    for (Index j = 0; j < n; ++j) {
      descent_[j] = -dot(&jacobian(0, j), residual.data(), m) * column_scale_[j];
      for (Index i = 0; i <= j; ++i) gram(i, j) = 0;
      for (Index i = j + 1; i < n; ++i)
        gram(i, j) = (blocked ? gram(i, j) : dot(&jacobian(0, i), &jacobian(0, j), m)) *
                     column_scale_[i] * column_scale_[j];
    }
    return true;
  }

  template <class J>
  bool load_wide(const J& jacobian, const Residual& residual) {
    const Index m = jacobian.rows();
    const Index n = jacobian.cols();
    auto a = rows_.matrix(m, n);
    row_scale_.setZero(m);
    for (Index j = 0; j < n; ++j) {
      const Scalar factor = 1 / scale_[j];
      for (Index i = 0; i < m; ++i) {
        a(i, j) = jacobian(i, j) * factor;
        row_scale_[i] += a(i, j) * a(i, j);
      }
    }
    if (!all_entries(m, [&](Index i) { return is_safe_sum(row_scale_[i]); })) return false;
    set_entries(row_scale_, m, [&](Index i) { return 1 / std::sqrt(row_scale_[i]); });
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < m; ++i) a(i, j) *= row_scale_[i];
    }
    set_entries(target_, m, [&](Index i) { return -residual[i] * row_scale_[i]; });
    image_ = target_;
    const Columns<Scalar> gram = gram_.load(m);
    std::fill_n(gram.data, m * m, Scalar(0));
    subtract_outer<kK == Eigen::Dynamic>(gram, rows(), m, m, n,
                                         [](Index /*k*/) { return Scalar(-1); });
    return true;
  }

  /// A with unit rows.
  Columns<Scalar> rows() { return {&rows_[0], target_.size()}; }

  /// From a right-hand side in `image_` to the shortest step.
  void expand(Vector& step) {
    gram_.solve(image_.data(), damping_ > 0);
    set_entries(step, scale_.size(), [&](Index j) {
      return dot(&rows()(0, j), image_.data(), image_.size()) / scale_[j];
    });
  }

  UnitGram<Scalar, kK> gram_;
  Buffer<Scalar, size_product(kK, kN)> rows_;
  Vector scale_ = blank<Vector>();
  Vector column_scale_ = blank<Vector>();
  Vector descent_ = blank<Vector>();
  Residual row_scale_ = blank<Residual>();
  Residual target_ = blank<Residual>();
  Residual image_ = blank<Residual>();
  double damping_ = 0;
  bool wide_ = false;
};

}  // namespace hookstep::detail
