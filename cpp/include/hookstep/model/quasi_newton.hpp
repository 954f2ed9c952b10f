#pragma once

#include <hookstep/core/concepts.hpp>
#include <hookstep/core/objective.hpp>
#include <hookstep/linalg/cgls.hpp>
#include <hookstep/linalg/metric.hpp>
#include <hookstep/model/inverse_hessian.hpp>
#include <optional>
#include <utility>

namespace hookstep {
namespace detail {

template <class H, class Space>
concept InverseHessian = requires(H store, typename Space::Vector& v) {
  store.reset(Index{1}, typename Space::Scalar{1});
  store.add(v, v);
  store.apply(v);
};

/// The BFGS model of the cost, in the variables D·x. D is fixed between rebuilds, because the
/// stored pairs depend on it.
template <SpaceLike Space, InverseHessian<Space> Store>
class QuasiNewtonModel {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;

  explicit QuasiNewtonModel(Store store) : store_(std::move(store)) {}

  template <class State>
  void reset(State& /*state*/) {
    rank_.reset();
  }

  /// Starts from the multiple of the identity whose step is the Cauchy step of Gauss-Newton.
  template <class State>
  std::optional<Status> rebuild(State& state) {
    if (!state.objective.linearize(state.current)) return Status::NonFiniteJacobian;
    if (!state.objective.has_gradient()) return Status::NoGradient;
    const auto& linear = state.objective.linearization();
    gradient_ = state.current.gradient;
    metric_.reset(state.options.scaling, gradient_.size());
    metric_.update(linear.column_norms);
    rank_.choose(linear, state.current.residual.size(), metric_);
    divide_entries(y_ = gradient_, scale());
    divide_entries(s_ = y_, scale());
    multiply(linear.jacobian, s_, image_);
    // A gradient within its own error points anywhere, along the null space too, where the Cauchy
    // step would be long. The diagonal's curvature stands in for it.
    const double diagonal = scaled_norm(linear.column_norms, s_);
    const bool is_error =
        dot(y_, y_) <= linear.accuracy * safe_norm(state.current.residual) * diagonal;
    const auto curvature = is_error ? static_cast<Scalar>(square(diagonal)) : dot(image_, image_);
    store_.reset(gradient_.size(), curvature > 0 ? dot(y_, y_) / curvature : 1);
    stale_ = false;
    find_direction();
    return {};
  }

  template <class State>
  std::optional<Status> update(State& state) {
    if (!state.objective.linearize(state.current)) return Status::NonFiniteJacobian;
    scale_entries(s_ = state.step, scale());
    divide_entries(y_ = state.current.gradient - gradient_, scale());
    gradient_ = state.current.gradient;
    // A pair without positive curvature would make H indefinite.
    if (dot(s_, y_) > Space::kEpsilon * safe_norm(s_) * safe_norm(y_)) store_.add(s_, y_);
    stale_ = true;
    find_direction();
    return dot(gradient_, newton_) < 0 ? std::nullopt : rebuild(state);
  }

  [[nodiscard]] const Vector& gradient() const { return gradient_; }
  [[nodiscard]] const Vector& scale() const { return metric_.scale(); }
  [[nodiscard]] const Vector& newton_step() const { return newton_; }
  [[nodiscard]] bool is_stale() const { return stale_; }
  [[nodiscard]] static bool is_exact() { return false; }
  [[nodiscard]] static bool is_nearly_singular() { return false; }
  [[nodiscard]] bool is_rank_deficient() const { return rank_.is_deficient(); }

 private:
  void find_direction() {
    set_entries(newton_, gradient_.size(), [&](Index j) { return -gradient_[j] / scale()[j]; });
    store_.apply(newton_);
    divide_entries(newton_, scale());
  }

  Store store_;
  Metric<Space> metric_;
  RankGuess<Space> rank_;
  Vector gradient_ = blank<Vector>();
  Vector newton_ = blank<Vector>();
  Vector s_ = blank<Vector>();
  Vector y_ = blank<Vector>();
  typename Space::Residual image_ = blank<typename Space::Residual>();
  bool stale_ = false;
};

}  // namespace detail

/// The Hessian policy of BFGS, with the full n × n inverse.
struct FullBfgs {
  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    using Store = detail::DenseInverseHessian<Space>;
    return detail::QuasiNewtonModel<Space, Store>(Store());
  }
};

/// The Hessian policy of L-BFGS.
struct LimitedBfgs {
  int memory = 10;  ///< How many pairs are kept.

  template <SpaceLike Space>
  [[nodiscard]] auto make() const {
    using Store = detail::LimitedInverseHessian<Space>;
    return detail::QuasiNewtonModel<Space, Store>(Store(memory));
  }
};

}  // namespace hookstep
