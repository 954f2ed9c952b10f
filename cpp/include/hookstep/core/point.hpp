#pragma once

#include <cstdint>
#include <hookstep/core/space.hpp>
#include <utility>

namespace hookstep {

/// A point, with what has been computed there.
template <SpaceLike Space>
struct Point {
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  Vector x = detail::blank<Vector>();
  Residual residual = detail::blank<Residual>();    ///< Times √weights.
  Residual unweighted = detail::blank<Residual>();  ///< If there are weights.
  Vector gradient = detail::blank<Vector>();        ///< Once it is linearized.
  double cost = detail::kInfinity;         ///< ½‖residual‖², or +∞ where that is not finite.
  std::int64_t id = -1;                    ///< Tells evaluations apart.
  Vector place = detail::blank<Vector>();  ///< The function's argument, if it has a `Chart`.

  /// Memory that is only reserved costs nothing until it is written.
  void resize_like(const Point& other) {
    x.resize(other.x.size());
    residual.resize(other.residual.size());
    unweighted.resize(other.unweighted.size());
    gradient = other.gradient;
  }

  void swap(Point& other) noexcept { std::swap(*this, other); }
};

}  // namespace hookstep
