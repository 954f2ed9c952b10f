#include <hookstep/drivers/tensor.hpp>

#include "erased_model.hpp"

namespace hookstep::detail {
namespace {

DirectSettings read_direct(const Settings& settings) {
  return {.max_factorizations = settings.integer("max_factorizations"),
          .tolerance = settings.optional("tolerance"),
          .bracket = settings.optional("bracket"),
          .inverse_iterations = settings.integer("inverse_iterations"),
          .first_multiplier = settings.number("first_multiplier"),
          .least_multiplier = settings.number("least_multiplier"),
          .most_multiplier = settings.number("most_multiplier"),
          .dense = settings.flag("dense")};
}

LanczosSettings read_lanczos(const Settings& settings) {
  return {.max_steps = settings.optional<Index>("max_steps"),
          .relative = settings.optional("relative"),
          .absolute = settings.number("absolute"),
          .forcing = settings.choice<Forcing>("forcing"),
          .stride = settings.optional<Index>("stride")};
}

SecondOrderSettings<Scalar> read_second_order(const Settings& settings, Callbacks& callbacks) {
  SecondOrderSettings<Scalar> read{.curvature = settings.choice<Curvature>("curvature_kind")};
  if (settings.has("norm")) {
    read.subproblem = settings.choice<Subproblem>("subproblem");
    read.norm = settings.choice<Norm>("norm");
    read.semi_bandwidth = settings.integer("semi_bandwidth");
    read.fill = settings.integer("fill");
    read.min_diagonal = settings.number("min_diagonal");
    read.switch_below = settings.number("switch_below");
  }
  if (settings.has("direct")) read.direct = read_direct(settings.nested("direct"));
  if (settings.has("lanczos")) read.lanczos = read_lanczos(settings.nested("lanczos"));
  if (read.norm == Norm::Given) {
    read.given_norm = [&callbacks, name = settings.text("given_norm")](const Vector& x) {
      return callbacks.matrix(name.c_str(), x, nullptr, x.size());
    };
  }
  if (callbacks.offers("hess")) {
    read.derivatives.hess = [&callbacks](const Vector& x, const Vector& y) {
      return callbacks.matrix("hess", x, &y, x.size());
    };
  }
  if (callbacks.offers("hess_products")) {
    read.derivatives.hess_products = [&callbacks](const Vector& x, const Vector& v) {
      return callbacks.matrix("hess_products", x, &v, callbacks.residuals());
    };
  }
  return read;
}

struct SolverPair final : Interface {
  std::unique_ptr<AnyLinearSolver> outer, inner;
};

}  // namespace

RegularizedSettings read_regularized(const Settings& settings, Callbacks& callbacks) {
  RegularizedSettings read{
      .power = settings.optional("power").value_or(0),
      .weight = {.update = settings.choice<WeightUpdate>("weight_update"),
                 .initial = settings.optional("initial_weight").value_or(0),
                 .first = settings.flag("inverse_gradient") ? FirstWeight::InverseGradient
                                                            : FirstWeight::Cautious,
                 .minimum = settings.number("minimum_weight"),
                 .successful = settings.number("successful"),
                 .very_successful = settings.number("very_successful"),
                 .too_successful = settings.number("too_successful"),
                 .decrease = settings.number("decrease"),
                 .increase = settings.number("increase"),
                 .least_decrease = settings.number("least_decrease"),
                 .most_increase = settings.number("most_increase"),
                 .reduce_gap = settings.number("reduce_gap"),
                 .tiny_gap = settings.number("tiny_gap"),
                 .large_root = settings.number("large_root")},
      .non_monotone = settings.integer("non_monotone"),
      .renormalize = settings.flag("renormalize")};
  if (settings.has("magic_step")) {
    read.magic_step = [&callbacks, name = settings.text("magic_step")](Vector& x) {
      callbacks.transform(name.c_str(), Vector(x), x);
    };
  }
  return read;
}

std::unique_ptr<AnyModel> make_second_order_model(const Settings& settings, Callbacks& callbacks) {
  auto solvers = std::make_unique<SolverPair>();
  solvers->outer = make_linear_solver(settings, callbacks);
  if (!settings.has("inner")) {
    SecondOrderModel<AnySpace, AnyLinearSolver&> model(read_second_order(settings, callbacks),
                                                       *solvers->outer);
    return erase_model(std::move(model), std::move(solvers));
  }
  const Settings& inner = settings.nested("inner");
  solvers->inner = make_linear_solver(inner, callbacks);
  InnerSettings<Scalar> nested{.step = read_regularized(inner, callbacks),
                               .model = read_second_order(inner, callbacks),
                               .limits = read_limits(inner),
                               .rescale = settings.flag("inner_rescale"),
                               .tolerance = settings.number("inner_tolerance")};
  nested.limits.max_iter = settings.integer("inner_max_iter");
  if (inner.has("thresholds")) nested.thresholds = read_thresholds(inner.nested("thresholds"));
  if (callbacks.offers("inner_trace"))
    nested.observer = [&callbacks](const TrialEvent& event) {
      return callbacks.trace("inner_trace", event);
    };
  TensorModel<AnySpace, AnyLinearSolver&, AnySpace, AnyLinearSolver&> model(
      read_second_order(settings, callbacks), std::move(nested), *solvers->outer, *solvers->inner);
  return erase_model(std::move(model), std::move(solvers));
}

}  // namespace hookstep::detail
