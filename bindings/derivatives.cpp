#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/exact.hpp>
#include <hookstep/derivatives/products.hpp>

#include "settings.hpp"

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
Recipe<AnyDerivative> derivative_recipe(Source source) {
  return {
      [source = std::move(source)] { return std::make_unique<ErasedDerivative<Source>>(source); }};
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

struct Pattern {
  Sparse entries;
};

Recipe<AnyDerivative> differences_recipe(Scheme scheme, py::handle steps, const Pattern* pattern) {
  DifferenceSettings settings{.scheme = scheme};
  if (!steps.is_none()) read_vector(steps, "diff_step", settings.relative_step);
  if (pattern == nullptr) return derivative_recipe(Differences<AnySpace>(settings));
  // A layout is as large as the Jacobian, so it is made for each solve and not copied.
  using Grouped = Differences<AnySpace, PatternLayout<AnySpace>>;
  return {[settings, entries = std::make_shared<const Sparse>(pattern->entries)] {
    return std::make_unique<ErasedDerivative<Grouped>>(
        Grouped(settings, PatternLayout<AnySpace>(*entries)));
  }};
}

}  // namespace

void bind_derivatives(py::module_& module) {
  bind_enum<Scheme>(module, "Scheme",
                    {{"adaptive", Scheme::Adaptive},
                     {"2-point", Scheme::Forward},
                     {"3-point", Scheme::Central},
                     {"textbook", Scheme::Textbook}});
  py::class_<Pattern>(module, "Pattern")
      .def(py::init([](const py::tuple& parts, Index rows, Index cols) {
        require_room("jac_sparsity", rows, cols, 40 * static_cast<double>(rows), "Check its shape");
        Pattern pattern;
        read_sparse(parts, rows, cols, pattern.entries);
        return pattern;
      }))
      .def_static("band", [](Index size, Index lower, Index upper) {
        return Pattern{band_pattern<Scalar>(size, lower, upper)};
      });
  py::class_<Recipe<AnyDerivative>>(module, "Derivative")
      .def_static("supplied", [] { return derivative_recipe(FromCallbacks()); })
      .def_static("complex_step", [] { return derivative_recipe(ComplexStep<AnySpace>()); })
      .def_static("products", [] { return derivative_recipe(DifferencedProducts<AnySpace>()); })
      .def_static("dense_or_products", [] { return derivative_recipe(DenseOrProducts()); })
      .def_static("differences", &differences_recipe);
}

}  // namespace hookstep::detail
