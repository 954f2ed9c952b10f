#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/exact.hpp>
#include <hookstep/derivatives/found_pattern.hpp>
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

/// Differences for a function of which nothing is known. A large one is searched for a sparse
/// pattern. If it has none, the Jacobian is dense or, for a huge square system, matrix-free.
class Unaided final : public AnyDerivative {
 public:
  explicit Unaided(bool may_be_matrix_free) : may_be_matrix_free_(may_be_matrix_free) {}

  void prepare(AnyCalls& calls, const Vector& x, const Vector& residual) override {
    constexpr Index kLarge = 1000;  // From here a dense factorization takes longer than a search.
    constexpr Index kHuge = 4000;   // From here it takes seconds.
    large_.reset();
    if (x.size() < kLarge) return;
    if (FoundPattern<AnySpace> found; found.prepare(calls, x, residual)) {
      large_ = std::make_unique<ErasedDerivative<decltype(found)>>(std::move(found));
    } else if (may_be_matrix_free_ && residual.size() == x.size() && x.size() >= kHuge) {
      large_ = derivative_recipe(DifferencedProducts<AnySpace>()).make();
    }
  }
  void reset(Index residuals, Index unknowns) override { chosen().reset(residuals, unknowns); }
  bool evaluate(AnyCalls& calls, const Vector& x, const Vector& residual,
                AnyJacobian& out) override {
    return chosen().evaluate(calls, x, residual, out);
  }
  [[nodiscard]] double accuracy() const override {
    return large_ ? large_->accuracy() : dense_.accuracy();
  }
  [[nodiscard]] bool is_costly() const override { return !large_; }
  bool refine(const Refinement& how) override { return chosen().refine(how); }

 private:
  AnyDerivative& chosen() { return large_ ? *large_ : dense_; }

  ErasedDerivative<Differences<AnySpace>> dense_{Differences<AnySpace>()};
  std::unique_ptr<AnyDerivative> large_;
  bool may_be_matrix_free_;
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
      .def_static("by_size",
                  [](bool may_be_matrix_free) {
                    return Recipe<AnyDerivative>{
                        [=] { return std::make_unique<Unaided>(may_be_matrix_free); }};
                  })
      .def_static("differences", &differences_recipe);
}

}  // namespace hookstep::detail
