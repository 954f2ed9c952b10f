#pragma once

#include <algorithm>
#include <hookstep/core/memory.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/linalg/buffer.hpp>

// Two stores for an inverse Hessian H that starts as a multiple of the identity and learns from
// pairs (s, y) with sᵀy > 0.

namespace hookstep::detail {

/// The full matrix: H ← (I − ρ·s·yᵀ)·H·(I − ρ·y·sᵀ) + ρ·s·sᵀ with ρ = 1 / sᵀy.
template <SpaceLike Space>
class DenseInverseHessian {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  void reset(Index size, Scalar multiple) {
    require_room("the inverse Hessian of BFGS", size, size,
                 sizeof(Scalar) * square(static_cast<double>(size)), "Use L-BFGS");
    inverse_.setIdentity(size, size);
    inverse_ *= multiple;
  }

  void add(const Vector& s, const Vector& y) {
    const Scalar rho = 1 / s.dot(y);
    work_.noalias() = inverse_ * y;
    work_ = rho * (Scalar(0.5) * (1 + rho * y.dot(work_)) * s - work_);
    for (Index j = 0; j < s.size(); ++j) inverse_.col(j) += work_[j] * s + s[j] * work_;
  }

  /// v ← H·v.
  void apply(Vector& v) {
    work_.noalias() = inverse_ * v;
    v = work_;
  }

 private:
  using Matrix = Eigen::Matrix<Scalar, Space::kUnknowns, Space::kUnknowns>;
  Matrix inverse_ = blank<Matrix>();
  Vector work_ = blank<Vector>();
};

/// The last `memory` pairs, applied by the two-loop recursion (Nocedal 1980).
template <SpaceLike Space>
class LimitedInverseHessian {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  explicit LimitedInverseHessian(int memory) : memory_(memory) {
    require(memory >= 1, "memory must be at least 1");
    require(kMaxPairs == Eigen::Dynamic || memory <= kMaxPairs,
            "memory must be at most 32 when the number of unknowns is fixed at compile time");
  }

  void reset(Index size, Scalar multiple) {
    size_ = size;
    added_ = 0;
    multiple_ = multiple;
    for (auto* pairs : {&s_, &y_}) pairs->reserve(size * memory_);
    for (auto* numbers : {&rho_, &alpha_}) numbers->reserve(memory_);
  }

  void add(const Vector& s, const Vector& y) {
    const Index slot = added_++ % memory_;
    s_.matrix(size_, memory_).col(slot) = s;
    y_.matrix(size_, memory_).col(slot) = y;
    rho_[slot] = 1 / s.dot(y);
    multiple_ = s.dot(y) / y.squaredNorm();
  }

  /// v ← H·v.
  void apply(Vector& v) {
    const auto s = s_.matrix(size_, memory_);
    const auto y = y_.matrix(size_, memory_);
    const Index oldest = std::max<Index>(added_ - memory_, 0);
    for (Index k = added_ - 1; k >= oldest; --k) {
      const Index slot = k % memory_;
      alpha_[slot] = rho_[slot] * s.col(slot).dot(v);
      v -= alpha_[slot] * y.col(slot);
    }
    v *= multiple_;
    for (Index k = oldest; k < added_; ++k) {
      const Index slot = k % memory_;
      v += (alpha_[slot] - rho_[slot] * y.col(slot).dot(v)) * s.col(slot);
    }
  }

 private:
  static constexpr int kMaxPairs = Space::kUnknowns == Eigen::Dynamic ? Eigen::Dynamic : 32;
  Buffer<Scalar, size_product(Space::kUnknowns, kMaxPairs)> s_, y_;
  Buffer<Scalar, kMaxPairs> rho_, alpha_;
  Index memory_;
  Index size_ = 0;
  Index added_ = 0;
  Scalar multiple_ = 1;
};

}  // namespace hookstep::detail
