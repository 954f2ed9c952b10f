#pragma once

#include <algorithm>
#include <hookstep/core/jacobian.hpp>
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
    inverse_.resize(size, size);
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i < size; ++i) inverse_(i, j) = i == j ? multiple : 0;
    }
  }

  void add(const Vector& s, const Vector& y) {
    const Scalar rho = 1 / dot(s, y);
    multiply(inverse_, y, work_);
    const Scalar along = Scalar(0.5) * (1 + rho * dot(y, work_));
    set_entries(work_, s.size(), [&](Index j) { return rho * (along * s[j] - work_[j]); });
    for (Index j = 0; j < s.size(); ++j) {
      for (Index i = 0; i < s.size(); ++i) inverse_(i, j) += work_[j] * s[i] + s[j] * work_[i];
    }
  }

  /// v ← H·v.
  void apply(Vector& v) {
    multiply(inverse_, v, work_);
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
    std::copy_n(s.data(), size_, &s_[slot * size_]);
    std::copy_n(y.data(), size_, &y_[slot * size_]);
    rho_[slot] = 1 / dot(s, y);
    multiple_ = dot(s, y) / dot(y, y);
  }

  /// v ← H·v.
  void apply(Vector& v) {
    const Index oldest = std::max<Index>(added_ - memory_, 0);
    for (Index k = added_ - 1; k >= oldest; --k) {
      const Index slot = k % memory_;
      alpha_[slot] = rho_[slot] * dot(&s_[slot * size_], v.data(), size_);
      add_multiple(v.data(), -alpha_[slot], &y_[slot * size_], size_);
    }
    v *= multiple_;
    for (Index k = oldest; k < added_; ++k) {
      const Index slot = k % memory_;
      const Scalar beta = rho_[slot] * dot(&y_[slot * size_], v.data(), size_);
      add_multiple(v.data(), alpha_[slot] - beta, &s_[slot * size_], size_);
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
