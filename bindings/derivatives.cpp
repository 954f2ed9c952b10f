#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/exact.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

template <class Source>
class ErasedDerivative final : public AnyDerivative {
 public:
  explicit ErasedDerivative(Source source) : source_(std::move(source)) {}
  void reset() override { source_.reset(); }
  bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual,
                AnyJacobian& out) override {
    return source_.evaluate(calls, x, residual, out);
  }
  [[nodiscard]] double accuracy() const override { return source_.accuracy(); }
  bool refine() override { return source_.refine(); }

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

}  // namespace

std::unique_ptr<AnyDerivative> make_derivative(const Settings& settings) {
  const std::string& kind = settings.text("jac");
  if (kind == "supplied") return erase_derivative(FromCallbacks());
  if (kind == "cs") return erase_derivative(ComplexStep<AnySpace>());
  Scheme scheme = Scheme::Adaptive;
  if (kind == "2-point") scheme = Scheme::Forward;
  if (kind == "3-point") scheme = Scheme::Central;
  return erase_derivative(
      Differences<AnySpace>({.scheme = scheme, .relative_step = settings.vector("diff_step")}));
}

}  // namespace hookstep::detail
