#pragma once

#include <cstdint>
#include <hookstep/core/options.hpp>
#include <optional>

// How the two solvers of (B + λ·S)·s = −g work, and when they stop.
namespace hookstep {

/// For Newton's method on λ. Under a regularization of power 2, λ is the weight and is not sought.
/// Within a radius, the limit on factorizations and the three multipliers do not apply.
struct DirectSettings {
  /// Past this many, the first definite factors end the search. The step is then the best along
  /// its line.
  int max_factorizations = 200;
  std::optional<double> tolerance{};  ///< On the step's relative length; ε^0.6.
  std::optional<double> bracket{};    ///< The relative width at which λ counts as found; 8ε.
  int inverse_iterations = 3;         ///< At each λ, towards the hard case's eigenvector.
  double first_multiplier = 0;
  double least_multiplier = 0;
  double most_multiplier = detail::kInfinity;  ///< Exceeded only to make B + λ·S definite.
  bool dense = false;                          ///< Dense factors, even of a large sparse B.

  bool operator==(const DirectSettings&) const = default;
};

/// What the relative tolerance of the Lanczos solver is multiplied by.
enum class Forcing : std::uint8_t {
  None,
  Step,           ///< min(1, ‖s‖).
  StepPerWeight,  ///< min(1, ‖s‖ / max(1, weight)).
};

/// It stops once ‖(B + λ·S)·s + g‖ ≤ max(relative·forcing·‖g‖, absolute), in the norm's dual.
/// The share of ‖g‖ is at least 10ε. With the exact Hessian, up to 40 more steps then look for
/// negative curvature.
struct LanczosSettings {
  std::optional<Index> max_steps{};  ///< By default 300, or as few as 20 to save memory.
  std::optional<double> relative{};  ///< √ε.
  double absolute = 0;
  Forcing forcing = Forcing::None;
  /// Steps between two solves on the basis. By default it grows by a quarter each time.
  std::optional<Index> stride{};
};

namespace detail {

inline void validate(const DirectSettings& settings) {
  require(settings.max_factorizations >= 1 && settings.inverse_iterations >= 1,
          "max_factorizations and inverse_iterations must be at least 1");
  require(settings.tolerance.value_or(0) >= 0 && settings.bracket.value_or(0) >= 0,
          "the tolerances of the direct solver must not be negative");
  require(settings.first_multiplier >= 0 && settings.least_multiplier >= 0 &&
              settings.least_multiplier < settings.most_multiplier,
          "multipliers must not be negative, and the least must be below the most");
}

inline void validate(const LanczosSettings& settings) {
  require(settings.max_steps.value_or(1) >= 1 && settings.stride.value_or(1) >= 1,
          "max_steps and stride must be at least 1");
  require(settings.relative.value_or(0) >= 0 && settings.absolute >= 0,
          "the tolerances of the Lanczos solver must not be negative");
}

}  // namespace detail
}  // namespace hookstep
