#pragma once

#include <concepts>
#include <hookstep/core/objective.hpp>
#include <hookstep/derivatives/differences.hpp>
#include <hookstep/derivatives/exact.hpp>
#include <hookstep/derivatives/found_pattern.hpp>
#include <hookstep/derivatives/products.hpp>
#include <hookstep/derivatives/returned.hpp>
#include <span>
#include <type_traits>
#include <utility>

// From what a user writes, a lambda or one of the wrappers here, to an Objective.

namespace hookstep {
namespace detail {

template <class F, int M>
struct InPlace {
  F function;
  Index residuals;
};

template <class F, class Jacobian>
struct WithJacobian {
  F function;
  Jacobian jacobian;
};

template <class F>
struct WithDifferences {
  F function;
  DifferenceSettings settings;
};

template <class F, class Pattern>
struct WithPattern {
  F function;
  Pattern pattern;
  DifferenceSettings settings;
};

template <class F>
struct WithFoundPattern {
  F function;
};

template <class F>
struct WithProducts {
  F function;
};

template <class F>
struct WithComplexStep {
  F function;
};

/// Gives a function that returns its residual the form f(x, residual).
template <class F>
struct Adapter {
  F function;

  template <class X>
  using Returned = std::remove_cvref_t<std::invoke_result_t<F&, const X&>>;

  template <class X>
  static constexpr int residuals() {
    if constexpr (requires { Returned<X>::SizeAtCompileTime; }) {
      return Returned<X>::SizeAtCompileTime;
    } else {
      return 1;
    }
  }

  template <class X>
  static constexpr bool accepts() {
    using Number = typename X::Scalar;
    if constexpr (!std::invocable<F&, const X&>) {
      return false;
    } else if constexpr (requires { typename Returned<X>::Scalar; }) {
      return std::same_as<typename Returned<X>::Scalar, Number>;
    } else {
      // With float, C's exp(x[0]) and the like return a double.
      return std::same_as<Returned<X>, Number> ||
             (std::floating_point<Returned<X>> && std::floating_point<Number>);
    }
  }

  template <class X, class R>
  void operator()(const X& x, R& residual) {
    if constexpr (requires { Returned<X>::SizeAtCompileTime; }) {
      if constexpr (std::floating_point<typename X::Scalar>)
        check_returned<decltype(function(x))>();
      residual = function(x);
    } else {
      residual[0] = static_cast<typename R::Scalar>(function(x));
    }
  }
};

template <class F, int M>
struct Adapter<InPlace<F, M>> {
  InPlace<F, M> function;

  template <class X>
  static constexpr int residuals() {
    return M;
  }

  template <class X>
  static constexpr bool accepts() {
    return std::invocable<F&, const X&, Eigen::Matrix<typename X::Scalar, M, 1>&>;
  }

  template <class X, class R>
  void operator()(const X& x, R& residual) {
    residual.resize(function.residuals);
    function.function(x, residual);
  }
};

template <class X>
using VectorOf = Eigen::Matrix<typename X::Scalar, X::SizeAtCompileTime, 1>;

/// Numbers that lie side by side in something other than an Eigen type, such as a std::vector.
template <class T>
concept NumberList = !DenseMatrix<T> && requires(const T& numbers) {
  requires std::floating_point<typename decltype(std::span(numbers))::value_type>;
};

template <NumberList T>
auto as_vector(const T& numbers) {
  const std::span view(numbers);
  return Eigen::VectorX<typename decltype(view)::value_type>::Map(view.data(), std::ssize(view));
}

template <class F, class X>
concept ResidualFunction = Adapter<F>::template accepts<X>();

template <class F, class X>
using DenseSpace =
    Space<typename X::Scalar, X::SizeAtCompileTime, Adapter<F>::template residuals<X>()>;

template <class F, class X>
using SparseSpace =
    Space<typename X::Scalar, X::SizeAtCompileTime, Adapter<F>::template residuals<X>(),
          Eigen::SparseMatrix<typename X::Scalar>>;

template <class X>
using OperatorSpace =
    Space<typename X::Scalar, Eigen::Dynamic, Eigen::Dynamic, LinearOperator<typename X::Scalar>>;

template <SpaceLike S, class F, class Source>
auto assemble(F function, Source source) {
  static_assert(ResidualFunction<F, typename S::Vector>,
                "The function must take the start's type and return an Eigen vector of the same "
                "scalar type");
  return Objective<S, Adapter<F>, Source>({std::move(function)}, std::move(source));
}

template <class X, class F>
auto make_objective(WithDifferences<F> problem) {
  using S = DenseSpace<F, X>;
  return assemble<S>(std::move(problem.function), Differences<S>(std::move(problem.settings)));
}

template <class X, class F, class Pattern>
auto make_objective(WithPattern<F, Pattern> problem) {
  using S = SparseSpace<F, X>;
  PatternLayout<S> layout(problem.pattern.template cast<typename X::Scalar>());
  return assemble<S>(
      std::move(problem.function),
      Differences<S, PatternLayout<S>>(std::move(problem.settings), std::move(layout)));
}

template <class X, class F>
auto make_objective(WithFoundPattern<F> problem) {
  return assemble<SparseSpace<F, X>>(std::move(problem.function),
                                     FoundPattern<SparseSpace<F, X>>());
}

template <class X, class F>
auto make_objective(WithProducts<F> problem) {
  return assemble<OperatorSpace<X>>(std::move(problem.function),
                                    DifferencedProducts<OperatorSpace<X>>());
}

template <class X, class F>
auto make_objective(WithComplexStep<F> problem) {
  using S = DenseSpace<F, X>;
  return assemble<S>(std::move(problem.function), ComplexStep<S>());
}

template <class X, class F, class J>
auto make_objective(WithJacobian<F, J> problem) {
  constexpr bool kSparse =
      requires { requires SparseMatrix<std::remove_cvref_t<std::invoke_result_t<J&, const X&>>>; };
  constexpr bool kOperator =
      std::is_invocable_r_v<LinearOperator<typename X::Scalar>, J&, const X&>;
  using Matrix = std::conditional_t<kSparse, SparseSpace<F, X>, DenseSpace<F, X>>;
  using S = std::conditional_t<kOperator, OperatorSpace<X>, Matrix>;
  return assemble<S>(std::move(problem.function),
                     SuppliedJacobian<S, J>(std::move(problem.jacobian)));
}

/// A bare function is differentiated with dual numbers if it takes them, else by differences.
template <class X, class F>
auto make_objective(F function) {
  using S = DenseSpace<F, X>;
  using Number = Dual<typename X::Scalar, dual_width(S::kUnknowns)>;
  if constexpr (ResidualFunction<F, Eigen::Matrix<Number, S::kUnknowns, 1>>) {
    return assemble<S>(std::move(function), DualJacobian<S>());
  } else {
    return assemble<S>(std::move(function), Differences<S>());
  }
}

template <class Problem, class X>
using ObjectiveFor = decltype(make_objective<VectorOf<X>>(std::declval<Problem>()));

}  // namespace detail

/// A function f(x, r) that fills `residuals` entries of r, and so need not allocate.
template <class F>
auto in_place(F function, Index residuals) {
  detail::require(residuals > 0, "residuals must be at least 1");
  return detail::InPlace<F, Eigen::Dynamic>{std::move(function), residuals};
}

/// The same, with the number of residuals fixed at compile time.
template <int Residuals, class F>
auto in_place(F function) {
  return detail::InPlace<F, Residuals>{std::move(function), Residuals};
}

/// A function with its Jacobian: `jacobian(x)` returns a matrix or a LinearOperator, or
/// `jacobian(x, J)` fills a dense one that starts as zeros.
template <class F, class Jacobian>
auto with_jacobian(F function, Jacobian jacobian) {
  return detail::WithJacobian<F, Jacobian>{std::move(function), std::move(jacobian)};
}

/// A function to differentiate by finite differences, even if it is generic.
template <class F>
auto with_differences(F function, DifferenceSettings settings = {}) {
  return detail::WithDifferences<F>{std::move(function), std::move(settings)};
}

/// A function whose Jacobian has entries only where the sparse matrix `pattern` has; see
/// `band_pattern`. Differences then cost one call for each group of columns that share no row.
template <class F, detail::SparseMatrix Pattern>
auto with_sparsity(F function, const Pattern& pattern, DifferenceSettings settings = {}) {
  return detail::WithPattern<F, Pattern>{std::move(function), pattern, std::move(settings)};
}

/// The same for a large function whose pattern is to be found, by probing groups of unknowns.
template <class F>
auto with_sparsity(F function) {
  return detail::WithFoundPattern<F>{std::move(function)};
}

/// A square system to solve by a Newton-Krylov method, with each product J·v differenced.
template <class F>
auto matrix_free(F function) {
  return detail::WithProducts<F>{std::move(function)};
}

/// A generic, analytic function to differentiate by calling it on std::complex.
template <class F>
auto with_complex_step(F function) {
  return detail::WithComplexStep<F>{std::move(function)};
}

}  // namespace hookstep
