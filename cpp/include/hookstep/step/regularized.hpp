#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <hookstep/core/reports.hpp>
#include <hookstep/step/radius.hpp>
#include <hookstep/step/weight_update.hpp>

namespace hookstep {

struct RegularizedSettings {
  double power = 0;  ///< At least 2. Zero takes the model's usual one.
  WeightSettings weight{};
  /// With 2 or more, a trial may also be judged against the highest of that many last points.
  int non_monotone = 1;
  /// Rescales the weight when the norm changes, so that the last step would cost the same.
  bool renormalize = false;
  /// Offered each accepted point. If it changes the point and the cost falls, that one is taken.
  std::function<void(Eigen::VectorXd&)> magic_step{};
};

/// Adaptive regularization (Cartis, Gould and Toint 2011): minimizes the model plus
/// (weight / power)·‖s‖^power, and adapts the weight to how well the model predicted.
class Regularized {
 public:
  Regularized() : Regularized(RegularizedSettings{}) {}
  explicit Regularized(const RegularizedSettings& settings)
      : settings_(settings), rule_(settings.weight) {
    const WeightSettings& weight = settings.weight;
    detail::require(settings.power == 0 || settings.power >= 2, "power must be at least 2");
    detail::require(weight.initial >= 0 && weight.minimum >= 0,
                    "weights of the regularization must not be negative");
    detail::require(weight.increase > 1 && weight.decrease > 0 && weight.decrease <= 1,
                    "the weight's increase must be above 1, and its decrease in (0, 1]");
  }

  void reset() {
    weight_ = settings_.weight.update == WeightUpdate::Reset
                  ? std::numeric_limits<double>::epsilon()
                  : settings_.weight.initial;
    rule_.reset();
    past_.clear();
    length_ = power_ = 0;
  }

  template <class State, RestrainedModel Model>
  void prepare(State& state, Model& model) {
    const double power = settings_.power > 0 ? settings_.power : model.default_power();
    if (settings_.renormalize && length_ > 0)
      weight_ *= std::pow(length_ / model.length(state.step), power);
    // A weight that was found, not given, keeps its multiplier when the model changes its power.
    const bool cautious = settings_.weight.first == FirstWeight::Cautious;
    if (length_ > 0 && settings_.weight.initial == 0 && cautious)
      weight_ *= std::pow(length_, power_ - power);
    power_ = power;
    gradient_norm_ = model.dual_norm(model.gradient());
    if (!(weight_ > 0))
      weight_ = cautious ? cautious_weight(state, model)
                         : state.current.residual.norm() / model.gradient().norm();
    past_.push_back({.cost = state.current.cost, .predicted_since = 0});
    if (std::ssize(past_) > std::max(settings_.non_monotone, 1)) past_.pop_front();
    improving_ = false;
  }

  template <class State, RestrainedModel Model>
  void propose(const State& /*state*/, Model& model, typename Model::Vector& step) {
    if (improving_) {
      report_.kind = 'M';
      return;
    }

    const RestrainedSolution found =
        model.solve_restrained({.weight = weight_, .power = power_}, step);
    length_ = found.length;
    report_ = {.kind = 'R',
               .weight = weight_,
               .damping = found.multiplier,
               .length = length_,
               .solution = found};
  }

  template <class State, RestrainedModel Model>
  Verdict judge(State& state, Model& model) {
    if (improving_) {
      if (!(state.trial.cost < state.kept.cost)) return Verdict::AcceptKept;
      length_ = model.length(state.step);
      return Verdict::Accept;
    }
    const double predicted = predicted_decrease(model, state.step);
    const double decrease = state.decrease();
    double ratio = predicted > 0 ? decrease / predicted : -1;
    const Past& highest = *std::ranges::max_element(past_, {}, &Past::cost);
    if (predicted > 0)
      ratio = std::max(ratio,
                       (highest.cost - state.trial.cost) / (highest.predicted_since + predicted));
    // A point at which the Jacobian fails is no better than one at which the residual does.
    if (ratio >= settings_.weight.successful && !state.objective.linearize(state.trial)) {
      ratio = -1;
      if (!state.objective.linearize(state.current)) return Verdict::GiveUp;
    }
    weight_ = rule_.next(weight_, {ratio, power_, length_, state.slope, predicted, decrease,
                                   gradient_norm_, std::sqrt(2 * state.current.cost)});
    report_.ratio = ratio;
    report_.next_weight = weight_;
    if (!(ratio >= settings_.weight.successful)) return Verdict::Retry;
    for (Past& point : past_) point.predicted_since += predicted;
    return improve(state) ? Verdict::KeepAndRetry : Verdict::Accept;
  }

  [[nodiscard]] const TrialReport& report() const { return report_; }

 private:
  struct Past {
    double cost;
    double predicted_since;
  };

  /// The weight whose step is about as long as a trust region's first.
  template <class State, class Model>
  double cautious_weight(State& state, Model& model) const {
    const double radius = detail::first_radius(FirstRadius::Cautious, state, model, state.step);
    detail::steepest_descent(model, state.step);
    const double length =
        radius * model.length(state.step) / detail::scaled_norm(model.scale(), state.step);
    if (!(length > 0)) return 1;
    const double multiplier = model.solve_restrained({.radius = length}, state.step).multiplier;
    return std::max(multiplier, 1e-4 * gradient_norm_ / length) / std::pow(length, power_ - 2);
  }

  /// Puts the step to the user's better point in place, if there is one.
  template <class State>
  bool improve(State& state) {
    if (!settings_.magic_step) return false;
    Eigen::VectorXd x = state.trial.x.template cast<double>();
    settings_.magic_step(x);
    detail::require_length("the magic step's point", x.size(), state.trial.x.size(), "unknown");
    improving_ = x != state.trial.x.template cast<double>();
    if (improving_) state.step = x.template cast<typename State::Scalar>() - state.current.x;
    return improving_;
  }

  RegularizedSettings settings_;
  detail::WeightRule rule_;
  std::deque<Past> past_;
  TrialReport report_;
  double weight_ = 0;
  double power_ = 0;
  double length_ = 0;
  double gradient_norm_ = 0;
  bool improving_ = false;
};

}  // namespace hookstep
