#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <hookstep/core/reason.hpp>
#include <hookstep/core/space.hpp>
#include <hookstep/core/status.hpp>
#include <span>

namespace hookstep {

/// What one stage of a chain did. The counts are its own.
struct Attempt {
  const char* method = "";
  Status status = Status::Stalled;
  double cost = 0;
  std::int64_t nit = 0;
  std::int64_t nfev = 0;
  std::int64_t njev = 0;
  Reason reason{};  ///< What ended it.
};

template <SpaceLike Space>
struct Result {
  typename Space::Vector x = detail::blank<typename Space::Vector>();  ///< The best point seen.
  typename Space::Residual fun =
      detail::blank<typename Space::Residual>();  ///< The residual at x, without weights.
  double cost = 0;                                ///< ½ Σ wᵢ rᵢ², through the loss if there is one.
  typename Space::Jacobian jac =
      detail::blank<typename Space::Jacobian>();  ///< The Jacobian at x, without weights; see
                                                  ///< `has_jac`.
  typename Space::Vector grad = detail::blank<typename Space::Vector>();  ///< JᵀW·r; see `has_jac`.
  bool has_jac = false;  ///< False if a limit forbade the Jacobian, or it is not finite.
  bool success = false;
  Status status = Status::Stalled;
  const char* message = "";
  const char* method = "";  ///< The stage that found x.
  /// That stage's linear algebra: "dense", "banded", "sparse", "iterative", "schur-…" or "none".
  const char* linear_solver = "none";
  std::int64_t nit = 0;
  std::int64_t nfev = 0;  ///< Every call of the function, those for derivatives included.
  std::int64_t njev = 0;
  Reason reason{};          ///< The figures behind `status`; `describe` puts them in words.
  double jac_accuracy = 0;  ///< An estimate of the Jacobian's relative error.
};

/// The result's message, and the figures behind it.
template <SpaceLike Space>
std::string explain(const Result<Space>& result) {
  const std::string figures = describe(result.reason);
  return result.message + (figures.empty() ? "" : " " + figures);
}

/// The result of a chain of at most `Stages` methods, with a record of each that ran.
template <SpaceLike Space, std::size_t Stages>
class ChainResult : public Result<Space> {
 public:
  [[nodiscard]] std::span<const Attempt> attempts() const { return {attempts_.data(), count_}; }
  void clear_attempts() { count_ = 0; }
  void add_attempt(const Attempt& attempt) { attempts_.at(count_++) = attempt; }

 private:
  std::array<Attempt, Stages> attempts_{};
  std::size_t count_ = 0;
};

}  // namespace hookstep
