#include "outcome.hpp"

#include <hookstep/analysis/covariance.hpp>

namespace hookstep::detail {
namespace {

template <std::size_t Size>
struct Literal {
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a string literal is one.
  constexpr Literal(const char (&given)[Size]) { std::ranges::copy(given, text.begin()); }
  std::array<char, Size> text{};
};

/// A dictionary's key that is made once, and not for each solve.
template <Literal Name>
py::handle operator""_key() {
  static const py::handle key = PyUnicode_InternFromString(Name.text.data());
  return key;
}

}  // namespace

Witness::Witness(const Plan& plan, Gil& gil, const py::object& watch, const py::object& trace)
    : plan_(&plan) {
  observer.on_iteration = [this, &gil, watch = py::handle(watch)](const Progress<AnySpace>& at) {
    if (plan_->history)
      history_.insert(history_.end(), {static_cast<double>(at.nfev), at.cost, at.step_norm});
    if (watch.is_none()) return false;
    const Gil::Hold hold(gil);
    return watch(at.method, at.nit, at.nfev, at.cost, at.step_norm, to_python(at.x),
                 to_python(at.fun))
        .cast<bool>();
  };
  if (!trace.is_none()) observer.on_trial = PythonFunction("trace", trace);
}

py::dict Witness::outcome(const AnyResult& result, const py::object& jacobian) const {
  py::tuple attempts(result.attempts.size());
  for (std::size_t k = 0; const Attempt& attempt : result.attempts) {
    attempts[k++] = py::make_tuple(
        attempt.method, static_cast<int>(attempt.status), attempt.cost, attempt.nit, attempt.nfev,
        attempt.njev, attempt.reason.rule.name, attempt.reason.value, attempt.reason.threshold);
  }
  const bool differenced =
      result.jac_accuracy > std::max(AnySpace::kEpsilon, plan_->options.precision);
  py::dict out;
  out["x"_key] = to_python(result.x);
  out["fun"_key] = to_python(result.fun);
  out["cost"_key] = result.cost;
  out["jac"_key] = jacobian;
  out["grad"_key] = result.has_jac ? py::object(to_python(result.grad)) : py::none();
  out["status"_key] = static_cast<int>(result.status);
  out["message"_key] = explain(result);
  out["method"_key] = result.method;
  out["linear_solver"_key] = result.linear_solver;
  out["nit"_key] = result.nit;
  out["nfev"_key] = result.nfev;
  out["njev"_key] = result.njev;
  out["attempts"_key] = attempts;
  out["history"_key] = py::array_t<double>({std::ssize(history_) / 3, Index{3}}, history_.data());
  out["accuracy"_key] = result.jac_accuracy;
  out["noisy"_key] = differenced && ended_in_noise(result.reason);
  out["trials"_key] = observer.trials;
  out["rcond"_key] = observer.matrix.rcond;
  out["updated"_key] = observer.matrix.updated;
  out["scale"_key] = to_python(observer.scale);
  return out;
}

}  // namespace hookstep::detail
