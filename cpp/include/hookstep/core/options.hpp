#pragma once

#include <cstdint>
#include <hookstep/core/bounds.hpp>
#include <hookstep/core/loss.hpp>
#include <hookstep/core/space.hpp>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace hookstep {

/// Reasons to stop early. With none set, a solve goes on to working precision.
struct Tolerances {
  std::optional<double> ftol{};  ///< On the relative decrease of the cost, last and predicted.
  std::optional<double> xtol{};  ///< On the undamped step s: ‖s‖ ≤ xtol·(xtol + ‖x‖).
  std::optional<double> gtol{};  ///< On ‖gradient‖∞.
};

struct Limits {
  std::optional<std::int64_t> max_iter{};  ///< For each stage of a chain.
  std::optional<std::int64_t> max_nfev{};  ///< For the whole solve, differences included.
  std::optional<double> time_limit{};      ///< Seconds, for the whole solve.
  std::optional<double> cpu_time_limit{};  ///< Seconds of the process's CPU time.
  bool count_differences = true;  ///< If not, `nfev` and its limit leave out calls for derivatives.
};

/// The norm that measures a step. By default: the Jacobian's column norms (Marquardt), or the
/// Euclidean norm where the solution is not unique.
struct Scaling {
  Eigen::VectorXd x_scale{};   ///< The typical size of each unknown: the norm is ‖s / x_scale‖.
  bool from_jacobian = false;  ///< Always the column norms.
};

/// What all methods share. A policy's own settings are members of that policy.
struct Options {
  Tolerances tolerances{};
  Limits limits{};
  Scaling scaling{};
  Eigen::VectorXd weights{};  ///< The cost is ½ Σ wᵢ rᵢ². Empty means ones.
  /// The relative precision of the function, if that is coarser than its scalar type's.
  double precision = 0;
  Bounds bounds{};
  Loss loss{};
  /// Residuals whose squares could overflow or underflow are multiplied by a power of two. Results
  /// and tolerances keep the caller's units; a radius or weight that a policy is given does not.
  bool rescale = true;
  /// For a minimum, as in MINPACK: `xtol` weights each unknown by its column of the Jacobian, and
  /// `gtol` limits the cosine between each column and the residual.
  bool tolerances_without_units = false;
  /// The unknowns that keep their start, as equal bounds would make them.
  std::vector<Index> fixed{};
};

namespace detail {

constexpr void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline void require_length(const char* name, Index length, Index expected, const char* per) {
  if (length == expected) return;
  throw std::invalid_argument(std::string(name) + " has " + std::to_string(length) +
                              " entries; expected " + std::to_string(expected) + ", one for each " +
                              per);
}

inline std::string shape_text(Index rows, Index cols) {
  return "(" + std::to_string(rows) + ", " + std::to_string(cols) + ")";
}

/// The bounds, made equal at x for the unknowns that are fixed.
template <DenseMatrix Vector>
Bounds bounds_with_fixed(const Options& options, const Vector& x) {
  Bounds bounds = options.bounds;
  if (bounds.lower.size() == 0 && !options.fixed.empty()) {
    bounds.lower.setConstant(x.size(), -kInfinity);
    bounds.upper.setConstant(x.size(), kInfinity);
  }
  for (const Index j : options.fixed) bounds.lower[j] = bounds.upper[j] = x[j];
  return bounds;
}

inline bool are_positive(const Eigen::VectorXd& v) {
  return all_entries(v.size(), [&](Index j) { return v[j] > 0 && v[j] < kInfinity; });
}

inline void validate(const Options& options, Index unknowns) {
  const auto& [ftol, xtol, gtol] = options.tolerances;
  require(ftol.value_or(0) >= 0, "ftol must be zero or positive");
  require(xtol.value_or(0) >= 0, "xtol must be zero or positive");
  require(gtol.value_or(0) >= 0, "gtol must be zero or positive");
  require(options.limits.max_iter.value_or(0) >= 0, "max_iter must be zero or positive");
  require(options.limits.max_nfev.value_or(1) >= 1, "max_nfev must be at least 1");
  require(options.limits.time_limit.value_or(0) >= 0, "time_limit must be zero or positive");
  require(options.limits.cpu_time_limit.value_or(0) >= 0,
          "cpu_time_limit must be zero or positive");
  require(options.precision >= 0 && options.precision <= 1e-3,
          "precision must lie between 0 and 0.001");
  const auto& x_scale = options.scaling.x_scale;
  if (x_scale.size() > 0) {
    require_length("x_scale", x_scale.size(), unknowns, "unknown");
    require(are_positive(x_scale), "x_scale must be finite and positive");
    require(!options.scaling.from_jacobian, "x_scale and from_jacobian exclude each other");
  }
  const auto& [lower, upper] = options.bounds;
  if (lower.size() + upper.size() > 0) {
    require_length("bounds.lower", lower.size(), unknowns, "unknown");
    require_length("bounds.upper", upper.size(), unknowns, "unknown");
    require(std::equal(lower.data(), lower.data() + unknowns, upper.data(), std::less_equal{}),
            "bounds must not be crossed or NaN");
  }
  for (const Index j : options.fixed)
    require(j >= 0 && j < unknowns, "an entry of fixed is out of range");
  require(options.loss.scale > 0 && std::isfinite(options.loss.scale),
          "the loss's scale must be finite and positive");
  if (const auto& weights = options.weights; weights.size() > 0) {
    require(
        all_finite(weights) && !any_entry(weights.size(), [&](Index i) { return weights[i] < 0; }),
        "weights must be finite and not negative");
    require(max_norm(weights) > 0, "weights must not all be zero");
  }
}

}  // namespace detail
}  // namespace hookstep
