#pragma once

#include <hookstep/core/space.hpp>

namespace hookstep::detail {

/// For a function whose argument is not the vector of unknowns, because some entries are fixed or
/// lie on a manifold. Each point then has that argument, its place, beside x. A step is made in x
/// as ever, and carried over to the place; Jacobians are by that step.
template <class Vector>
class Chart {
 public:
  Chart() = default;
  Chart(const Chart&) = delete;
  Chart& operator=(const Chart&) = delete;
  virtual ~Chart() = default;

  [[nodiscard]] virtual const Vector& first_place() const = 0;
  /// The place that belongs to `to`, which is a step away from x.
  virtual void plus(const Vector& place, const Vector& x, const Vector& to, Vector& out) const = 0;
};

}  // namespace hookstep::detail
