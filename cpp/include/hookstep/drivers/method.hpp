#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <hookstep/core/solver.hpp>
#include <tuple>
#include <utility>

// <windows.h> makes it a type.
#pragma push_macro("small")
#undef small

// A method describes how to solve, apart from any problem. `bind<Space>()` makes its solvers, and
// `visit` on those calls run(solver, name) for each in turn until that returns true.

namespace hookstep {
namespace detail {

/// What a method may choose its stages by.
struct Shape {
  Index residuals;
  Index unknowns;
  bool costly_jacobian;  ///< It takes a call of the function for every unknown.
  bool bounded = false;
};

inline bool secant_pays(const Shape& shape) {
  return shape.costly_jacobian && !shape.bounded && shape.residuals == shape.unknowns;
}

inline bool damping_pays(const Shape& shape) {
  return is_large_fit(shape.residuals, shape.unknowns);
}

/// From here on, the n² entries of BFGS cost more than its better steps save.
inline constexpr int kManyForBfgs = 100;

inline bool bfgs_pays(const Shape& shape) {
  return !shape.bounded && shape.unknowns < kManyForBfgs;
}
inline bool lbfgs_pays(const Shape& shape) { return !shape.bounded && !bfgs_pays(shape); }

inline bool is_unbounded_and_wide(const Shape& shape) {
  return !shape.bounded && shape.residuals < shape.unknowns;
}

inline bool is_unbounded_and_not_wide(const Shape& shape) {
  return !shape.bounded && shape.residuals >= shape.unknowns;
}

template <class Solver>
struct Stage {
  Solver solver;
  const char* name;

  template <class Run>
  bool visit(const Shape& /*shape*/, Run& run) {
    return run(solver, name);
  }
};

template <class... Parts>
struct Stages {
  std::tuple<Parts...> parts;

  template <class Run>
  bool visit(const Shape& shape, Run& run) {
    return std::apply([&](auto&... part) { return (part.visit(shape, run) || ...); }, parts);
  }
};

template <class Small, class Large>
struct StageBySize {
  Small small;
  Large large;
  Index threshold;

  template <class Run>
  bool visit(const Shape& shape, Run& run) {
    return shape.unknowns < threshold ? small.visit(shape, run) : large.visit(shape, run);
  }
};

template <class Part>
struct ConditionalStage {
  Part part;
  bool (*applies)(const Shape&);

  template <class Run>
  bool visit(const Shape& shape, Run& run) {
    return applies(shape) && part.visit(shape, run);
  }
};

}  // namespace detail

template <class M>
concept MethodLike = requires {
  { M::kStages } -> std::convertible_to<std::size_t>;
};

/// A step policy and a Hessian policy, with their settings.
template <std::copy_constructible Step, std::copy_constructible Model>
struct Method {
  static constexpr std::size_t kStages = 1;
  Step step{};
  Model model{};
  const char* name = "custom";  ///< Must outlive the result.

  template <SpaceLike Space>
    requires PolicyFor<Model, Space>
  [[nodiscard]] auto bind() const {
    using Bound = Solver<Step, decltype(model.template make<Space>())>;
    return detail::Stage<Bound>{Bound(step, model.template make<Space>()), name};
  }
};

template <class Step, class Model>
Method(Step, Model) -> Method<Step, Model>;
template <class Step, class Model>
Method(Step, Model, const char*) -> Method<Step, Model>;

/// A fallback chain: each method runs only if those before it have failed.
template <MethodLike... Methods>
  requires(sizeof...(Methods) > 0)
struct Chain {
  static constexpr std::size_t kStages = (Methods::kStages + ...);
  std::tuple<Methods...> methods;

  constexpr explicit Chain(Methods... parts) : methods(std::move(parts)...) {}

  template <SpaceLike Space>
  [[nodiscard]] auto bind() const {
    using Bound = detail::Stages<decltype(std::declval<Methods>().template bind<Space>())...>;
    return std::apply(
        [](const auto&... method) { return Bound{{method.template bind<Space>()...}}; }, methods);
  }
};

/// One method below `threshold` unknowns, another from there on.
template <MethodLike Small, MethodLike Large>
struct BySize {
  static constexpr std::size_t kStages = std::max(Small::kStages, Large::kStages);
  Small small;
  Large large;
  Index threshold;

  template <SpaceLike Space>
  [[nodiscard]] auto bind() const {
    using Bound = detail::StageBySize<decltype(small.template bind<Space>()),
                                      decltype(large.template bind<Space>())>;
    return Bound{small.template bind<Space>(), large.template bind<Space>(), threshold};
  }
};

template <class Small, class Large>
BySize(Small, Large, Index) -> BySize<Small, Large>;

namespace detail {

/// A method that is left out unless the problem's shape suits it. A chain needs at least one other.
/// Where the number of unknowns is fixed and below `Least`, it is not even compiled.
template <MethodLike M, int Least = 1>
struct OnlyIf {
  static constexpr std::size_t kStages = M::kStages;

  bool (*applies)(const Shape&);
  M method;

  template <SpaceLike Space>
  [[nodiscard]] auto bind() const {
    if constexpr (Space::kUnknowns != Eigen::Dynamic && Space::kUnknowns < Least) {
      return Stages<>{};
    } else {
      return ConditionalStage<decltype(method.template bind<Space>())>{
          method.template bind<Space>(), applies};
    }
  }
};

template <class M>
OnlyIf(bool (*)(const Shape&), M) -> OnlyIf<M>;

template <int Least, MethodLike M>
constexpr OnlyIf<M, Least> only_if_large(bool (*applies)(const Shape&), M method) {
  return {applies, method};
}

}  // namespace detail
}  // namespace hookstep

#pragma pop_macro("small")
