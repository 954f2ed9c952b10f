#pragma once

#include <algorithm>
#include <hookstep/core/entries.hpp>

namespace hookstep::detail {

constexpr int size_product(int a, int b) {
  return a == Eigen::Dynamic || b == Eigen::Dynamic ? Eigen::Dynamic : a * b;
}

/// A compile-time bound on min(a, b).
constexpr int size_min(int a, int b) {
  if (a == Eigen::Dynamic) return b;
  return b == Eigen::Dynamic ? a : std::min(a, b);
}

/// Storage that is viewed in changing shapes. With a fixed capacity it is inline; otherwise it
/// grows and never shrinks, so a solver that is used again allocates nothing more.
template <class T, int Capacity>
class Buffer {
 public:
  using VectorView = Eigen::Map<Eigen::VectorX<T>>;
  using MatrixView = Eigen::Map<Eigen::MatrixX<T>>;

  /// Growing discards the contents.
  void reserve(Index size) {
    if (size > data_.size()) data_.resize(size);
  }
  VectorView vector(Index size) {
    reserve(size);
    return {data_.data(), size};
  }
  MatrixView matrix(Index rows, Index cols) {
    reserve(rows * cols);
    return {data_.data(), rows, cols};
  }
  T& operator[](Index i) { return data_[i]; }
  const T& operator[](Index i) const { return data_[i]; }

 private:
  Eigen::Matrix<T, Eigen::Dynamic, 1, Eigen::ColMajor, Capacity, 1> data_;
};

}  // namespace hookstep::detail
