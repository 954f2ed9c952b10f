#pragma once

#include <cmath>
#include <hookstep/linalg/buffer.hpp>

namespace hookstep::detail {

/// Applies a plane rotation to two arrays.
template <std::floating_point Scalar>
void rotate_pair(Scalar* __restrict top, Scalar* __restrict bottom, Index size, Scalar cosine,
                 Scalar sine) {
  for (Index i = 0; i < size; ++i) {
    const Scalar rotated = cosine * top[i] + sine * bottom[i];
    bottom[i] = cosine * bottom[i] - sine * top[i];
    top[i] = rotated;
  }
}

/// Minimizes ‖T·y + c‖² + damping·‖diag(d)·y‖² for an upper-triangular T, by rotating the damping
/// rows into T (Moré 1978). TᵀT is never formed.
template <std::floating_point Scalar, int MaxSize>
class DampedTriangle {
 public:
  using MatrixView = Eigen::Map<Eigen::MatrixX<Scalar>>;
  using VectorView = Eigen::Map<Eigen::VectorX<Scalar>>;

  /// Makes room for sizes up to `size`.
  void reserve(Index size) {
    for (auto* matrix : {&rows_, &damped_rows_}) matrix->reserve(size * size);
    for (auto* vector : {&offset_, &diagonal_, &work_}) vector->reserve(size);
  }

  void resize(Index size) {
    size_ = size;
    damped_ = false;
  }

  /// Tᵀ, so that a row of T is contiguous. Only its lower triangle is read.
  MatrixView transposed() { return rows_.matrix(size_, size_); }
  VectorView offset() { return offset_.vector(size_); }
  VectorView diagonal() { return diagonal_.vector(size_); }

  void solve(double damping, VectorView y) {
    damped_ = damping > 0;
    for (Index k = 0; k < size_; ++k) y[k] = -offset_[k];
    if (damped_) eliminate(static_cast<Scalar>(std::sqrt(damping)), y);
    back_substitute(factor(), y);
  }

  /// v ← (TᵀT + damping·d²)⁻¹·v, for the damping of the last `solve`.
  void apply_inverse(VectorView v) {
    forward_substitute(factor(), v);
    back_substitute(factor(), v);
  }

  /// Replaces T by the triangle that has `damping` rotated into it.
  void absorb(double damping, VectorView work) {
    solve(damping, work);
    transposed().template triangularView<Eigen::Lower>() = factor();
  }

  /// v ← T⁻¹·v.
  void solve_undamped(VectorView v) { back_substitute(transposed(), v); }
  /// v ← T⁻ᵀ·v.
  void solve_undamped_transposed(VectorView v) { forward_substitute(transposed(), v); }

 private:
  MatrixView factor() { return (damped_ ? damped_rows_ : rows_).matrix(size_, size_); }

  void forward_substitute(const MatrixView& rows, VectorView v) const {
    for (Index k = 0; k < size_; ++k) {
      v[k] /= rows(k, k);
      add_multiple(&v[k] + 1, -v[k], &rows(k, k) + 1, size_ - k - 1);
    }
  }

  void back_substitute(const MatrixView& rows, VectorView v) const {
    for (Index k = size_ - 1; k >= 0; --k) {
      const Index after = size_ - k - 1;
      v[k] = (v[k] - dot(&rows(k, k) + 1, &v[k] + 1, after)) / rows(k, k);
    }
  }

  void eliminate(Scalar root_damping, VectorView rhs) {
    MatrixView rows = factor();
    for (Index k = 0; k < size_; ++k) std::copy_n(&transposed()(k, k), size_ - k, &rows(k, k));
    VectorView extra = work_.vector(size_);
    for (Index j = 0; j < size_; ++j) {
      std::fill_n(extra.data(), size_, 0);
      extra[j] = root_damping * diagonal_[j];
      Scalar extra_rhs = 0;
      for (Index k = j; k < size_; ++k) {
        const Scalar length =
            std::copysign(std::sqrt(rows(k, k) * rows(k, k) + extra[k] * extra[k]), rows(k, k));
        if (extra[k] == 0 || length == 0) continue;
        const Scalar cosine = rows(k, k) / length;
        const Scalar sine = extra[k] / length;
        rotate_pair(&rows(k, k), &extra[k], size_ - k, cosine, sine);
        rotate_pair(&rhs[k], &extra_rhs, 1, cosine, sine);
      }
    }
  }

  Buffer<Scalar, size_product(MaxSize, MaxSize)> rows_, damped_rows_;
  Buffer<Scalar, MaxSize> offset_, diagonal_, work_;
  Index size_ = 0;
  bool damped_ = false;
};

}  // namespace hookstep::detail
