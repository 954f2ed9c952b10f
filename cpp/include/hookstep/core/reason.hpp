#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <hookstep/core/space.hpp>
#include <hookstep/core/status.hpp>
#include <string>
#include <string_view>

namespace hookstep {

/// A test that can end a stage. `describe` says what its value and its threshold are.
struct Rule {
  const char* name = "";
  const char* finding = "";

  bool operator==(const Rule& other) const { return std::string_view(name) == other.name; }
};

// clang-format off
namespace rules {

inline constexpr Rule kGtol{"gtol", "The gradient's largest entry is"};
inline constexpr Rule kFtol{"ftol", "The last and the next decrease, over the cost, are at most"};
inline constexpr Rule kDrift{"drift", "A few unknowns drift off for ever, which the data allow. The last and the next decrease, over the cost, are at most"};
inline constexpr Rule kWithinErrors{"within-errors", "The last full step, in standard errors, is"};
inline constexpr Rule kXtol{"xtol", "The length of the next step is"};
inline constexpr Rule kTol{"tol", "The largest residual is"};
inline constexpr Rule kPromise{"promise", "The decrease that a full step promises, over the cost, is"};
inline constexpr Rule kNoise{"noise", "The function is noisy; the decrease that is left, over the cost, is"};
inline constexpr Rule kProbes{"probes", "The largest decrease found nearby, over the cost, is"};
inline constexpr Rule kCrease{"crease", "The decrease that is left along the kink, over the cost, is"};
inline constexpr Rule kTerms{"terms", "The largest residual, over the size of its terms, is"};
inline constexpr Rule kRoundingError{"rounding", "The residual as a whole, over the size of all terms, is"};
inline constexpr Rule kZeroInNoise{"zero-in-noise", "The residual, over the function's noise, is"};
inline constexpr Rule kSlope{"slope", "The Jacobian's terms, over those that the function shows, are"};
inline constexpr Rule kIsolated{"isolated", "The residual's change nearby, over the residual, is"};
inline constexpr Rule kUnderflow{"underflow", "The residual underflows; next to the zeros it is"};
inline constexpr Rule kUndetermined{"undetermined", "The next step, over x, is"};
inline constexpr Rule kFlat{"flat", "The largest rise of the cost to one side, over the cost, is"};
inline constexpr Rule kRunaway{"runaway", "Some unknowns have grown very large, and the relative effect of that is"};
inline constexpr Rule kMisled{"misled", "The number of descents that the derivatives missed is"};
inline constexpr Rule kCrawling{"crawling", "The number of iterations without real progress is"};
inline constexpr Rule kProbeBudget{"probe-budget", "The number of calls spent on checks is"};
inline constexpr Rule kNoDescent{"no-descent", "No step gives the promised decrease, which over the cost is"};
inline constexpr Rule kKnownMinimum{"known-minimum", "An earlier stage ended here; the relative distance is"};
inline constexpr Rule kLowerPoint{"lower-point", "The cost, over the least that was seen, is"};
inline constexpr Rule kMaxIter{"max_iter", "The number of iterations is"};
inline constexpr Rule kMaxNfev{"max_nfev", "The number of calls is"};
inline constexpr Rule kTime{"time", "The time in seconds is"};

}  // namespace rules
// clang-format on

/// The rule that ended a stage, with the figure that it looked at and the figure's threshold. The
/// rule is empty where the status says it all, as for a Jacobian that is not finite.
struct Reason {
  Rule rule{};
  double value = detail::kNaN;
  double threshold = detail::kNaN;
};

/// The status in words. A cost that settles by itself has met no tolerance of the caller's.
inline const char* describe(Status status, const Reason& reason) {
  const bool settled = reason.rule == rules::kDrift || reason.rule == rules::kWithinErrors;
  return settled ? "The cost has settled." : describe(status);
}

/// One sentence, or none for an empty rule.
inline std::string describe(const Reason& reason) {
  if (reason.rule == Rule{}) return {};
  const auto text = [](double value) {
    std::array<char, 16> digits{};
    std::to_chars(&digits.front(), &digits.back(), value, std::chars_format::general, 3);
    return std::string(digits.data());
  };
  return reason.rule.finding + (" " + text(reason.value)) + " (threshold " +
         text(reason.threshold) + ").";
}

}  // namespace hookstep
