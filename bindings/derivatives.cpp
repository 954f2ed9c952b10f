#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/exact.hpp>
#include <hookstep/derivatives/products.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

template <class Source>
class ErasedDerivative final : public AnyDerivative {
 public:
  explicit ErasedDerivative(Source source) : source_(std::move(source)) {}
  void reset(Index residuals, Index unknowns) override { source_.reset(residuals, unknowns); }
  bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual,
                AnyJacobian& out) override {
    return source_.evaluate(calls, x, residual, out);
  }
  [[nodiscard]] double accuracy() const override { return source_.accuracy(); }
  [[nodiscard]] bool is_costly() const override { return source_.is_costly(); }
  bool refine(const Refinement& how) override { return source_.refine(how); }

 private:
  Source source_;
};

template <class Source>
std::unique_ptr<AnyDerivative> erase_derivative(Source source) {
  return std::make_unique<ErasedDerivative<Source>>(std::move(source));
}

struct FromCallbacks : ExactDerivative<AnySpace> {
  static bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual, AnyJacobian& out) {
    return calls.budget.has_time() &&
           calls.function.callbacks->jacobian(x, residual.size(), out, calls.budget);
  }
};

/// Dense differences, unless the system is square and so large that products are the better bet.
class DenseOrProducts {
 public:
  void reset(Index residuals, Index unknowns) {
    large_ = residuals == unknowns && unknowns >= 4000;
    dense_.reset(residuals, unknowns);
  }
  bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual, AnyJacobian& out) {
    return large_ ? products_.evaluate(calls, x, residual, out)
                  : dense_.evaluate(calls, x, residual, out);
  }
  [[nodiscard]] double accuracy() const {
    return large_ ? products_.accuracy() : dense_.accuracy();
  }
  [[nodiscard]] bool is_costly() const { return !large_; }
  bool refine(const Refinement& how) { return !large_ && dense_.refine(how); }

 private:
  Differences<AnySpace> dense_;
  DifferencedProducts<AnySpace> products_;
  bool large_ = false;
};

}  // namespace

std::unique_ptr<AnyDerivative> make_derivative(const Settings& settings) {
  const std::string& kind = settings.text("jac");
  if (kind == "supplied") return erase_derivative(FromCallbacks());
  if (kind == "cs") return erase_derivative(ComplexStep<AnySpace>());
  if (kind == "matrix-free") return erase_derivative(DifferencedProducts<AnySpace>());
  if (kind == "dense-or-products") return erase_derivative(DenseOrProducts());
  Scheme scheme = Scheme::Adaptive;
  if (kind == "2-point") scheme = Scheme::Forward;
  if (kind == "3-point") scheme = Scheme::Central;
  if (kind == "textbook") scheme = Scheme::Textbook;
  const DifferenceSettings differences{.scheme = scheme,
                                       .relative_step = settings.vector("diff_step")};
  if (!settings.has("pattern") && !settings.has("band_size"))
    return erase_derivative(Differences<AnySpace>(differences));
  PatternLayout<AnySpace> layout(settings.has("pattern")
                                     ? settings.pattern("pattern")
                                     : band_pattern<Scalar>(settings.integer("band_size"),
                                                            settings.integer("band_lower"),
                                                            settings.integer("band_upper")));
  return erase_derivative(
      Differences<AnySpace, PatternLayout<AnySpace>>(differences, std::move(layout)));
}

}  // namespace hookstep::detail
