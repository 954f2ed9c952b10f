#pragma once

#include <cmath>
#include <hookstep/linalg/buffer.hpp>

namespace hookstep::detail {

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
    y = -offset();
    if (damped_) eliminate(static_cast<Scalar>(std::sqrt(damping)), y);
    back_substitute(y);
  }

  /// v ← (TᵀT + damping·d²)⁻¹·v, for the damping of the last `solve`.
  void apply_inverse(VectorView v) {
    const MatrixView rows = factor();
    for (Index k = 0; k < size_; ++k) {
      v[k] /= rows(k, k);
      v.tail(size_ - k - 1) -= v[k] * rows.col(k).tail(size_ - k - 1);
    }
    back_substitute(v);
  }

 private:
  MatrixView factor() { return (damped_ ? damped_rows_ : rows_).matrix(size_, size_); }

  void back_substitute(VectorView v) {
    const MatrixView rows = factor();
    for (Index k = size_ - 1; k >= 0; --k) {
      const Index after = size_ - k - 1;
      v[k] = (v[k] - rows.col(k).tail(after).dot(v.tail(after))) / rows(k, k);
    }
  }

  void eliminate(Scalar root_damping, VectorView rhs) {
    MatrixView rows = factor();
    for (Index k = 0; k < size_; ++k) {
      rows.col(k).tail(size_ - k) = transposed().col(k).tail(size_ - k);
    }
    VectorView extra = work_.vector(size_);
    for (Index j = 0; j < size_; ++j) {
      extra.setZero();
      extra[j] = root_damping * diagonal_[j];
      Scalar extra_rhs = 0;
      for (Index k = j; k < size_; ++k) {
        const Scalar length = std::sqrt(rows(k, k) * rows(k, k) + extra[k] * extra[k]);
        if (extra[k] == 0 || length == 0) continue;
        const Scalar cosine = rows(k, k) / length;
        const Scalar sine = extra[k] / length;
        const auto rotate = [&](Scalar& top, Scalar& bottom) {
          const Scalar rotated = cosine * top + sine * bottom;
          bottom = cosine * bottom - sine * top;
          top = rotated;
        };
        for (Index i = k; i < size_; ++i) rotate(rows(i, k), extra[i]);
        rotate(rhs[k], extra_rhs);
      }
    }
  }

  Buffer<Scalar, size_product(MaxSize, MaxSize)> rows_, damped_rows_;
  Buffer<Scalar, MaxSize> offset_, diagonal_, work_;
  Index size_ = 0;
  bool damped_ = false;
};

}  // namespace hookstep::detail
