#include <hookstep/analysis/covariance.hpp>
#include <vector>

#include "callbacks.hpp"
#include "recording.hpp"
#include "settings.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

using namespace py::literals;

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

/// Python's functions or, if `jac` is a `Recording`, the tape that stands in for them.
struct Functions {
  Functions(const py::object& fun, const py::object& jac, const Plan& plan) : python(fun, jac) {
    if (is_recording(jac))
      tape = recorded_callbacks(jac, plan.options, [this] { python.poll(); }, true);
  }

  /// Runs work(callbacks), and lets other threads run meanwhile where that pays.
  auto run(auto work) {
    if (tape) python.gil().share(true);
    return python.gil().run([&] { return work(tape ? static_cast<Callbacks&>(*tape) : python); });
  }

  [[nodiscard]] py::object jacobian(const AnyJacobian& matrix) const {
    return std::holds_alternative<Operator>(matrix.storage) ? python.last_operator()
                                                            : to_python(matrix);
  }

  PythonCallbacks python;
  std::unique_ptr<RecordedCallbacks> tape;
};

Vector point_from(py::handle value) {
  Vector x;
  read_vector(value, "x", x);
  return x;
}

/// Returns an `Outcome`; see `_core.pyi`.
py::dict solve_for_python(const py::object& fun, const py::object& jac, py::handle x0,
                          const Plan& plan, const py::object& hess, const py::object& hess_products,
                          const py::object& watch, const py::object& trace) {
  const Vector start = point_from(x0);
  Functions functions(fun, jac, plan);
  functions.python.set_second_derivatives(hess, hess_products);
  std::vector<double> history;
  AnyObserver observer;
  observer.on_iteration = [&](const Progress<AnySpace>& at) {
    if (plan.history)
      history.insert(history.end(), {static_cast<double>(at.nfev), at.cost, at.step_norm});
    if (watch.is_none()) return false;
    const Gil::Hold hold(functions.python.gil());
    return watch(at.method, at.nit, at.nfev, at.cost, at.step_norm, to_python(at.x),
                 to_python(at.fun))
        .cast<bool>();
  };
  if (!trace.is_none()) observer.on_trial = PythonFunction("trace", trace);

  const AnyResult result = functions.run(
      [&](Callbacks& callbacks) { return AnyChain(callbacks, plan).solve_once(start, observer); });

  py::tuple attempts(result.attempts.size());
  for (std::size_t k = 0; const Attempt& attempt : result.attempts) {
    attempts[k++] = py::make_tuple(
        attempt.method, static_cast<int>(attempt.status), attempt.cost, attempt.nit, attempt.nfev,
        attempt.njev, attempt.reason.rule.name, attempt.reason.value, attempt.reason.threshold);
  }
  const bool differenced =
      result.jac_accuracy > std::max(AnySpace::kEpsilon, plan.options.precision);
  py::dict out;
  out["x"_key] = to_python(result.x);
  out["fun"_key] = to_python(result.fun);
  out["cost"_key] = result.cost;
  out["jac"_key] = result.has_jac ? functions.jacobian(result.jac) : py::none();
  out["grad"_key] = result.has_jac ? py::object(to_python(result.grad)) : py::none();
  out["status"_key] = static_cast<int>(result.status);
  out["message"_key] = explain(result);
  out["method"_key] = result.method;
  out["linear_solver"_key] = result.linear_solver;
  out["nit"_key] = result.nit;
  out["nfev"_key] = result.nfev;
  out["njev"_key] = result.njev;
  out["attempts"_key] = attempts;
  out["history"_key] = py::array_t<double>({std::ssize(history) / 3, Index{3}}, history.data());
  out["accuracy"_key] = result.jac_accuracy;
  out["noisy"_key] = differenced && ended_in_noise(result.reason);
  out["trials"_key] = observer.trials;
  out["rcond"_key] = observer.matrix.rcond;
  out["updated"_key] = observer.matrix.updated;
  out["scale"_key] = to_python(observer.scale);
  return out;
}

py::object jacobian_for_python(const py::object& fun, const py::object& jac, py::handle point,
                               const Plan& plan) {
  const Vector x = point_from(point);
  Functions functions(fun, jac, plan);
  const auto found =
      functions.run([&](Callbacks& callbacks) { return jacobian_at(callbacks, plan, x); });
  return found ? functions.jacobian(*found) : py::none();
}

py::list check_jacobian(const py::object& fun, const py::object& jac, py::handle point,
                        const Recipe<AnyDerivative>& differences, double of_entry,
                        double of_column) {
  const Vector x = point_from(point);
  PythonCallbacks callbacks(fun, jac);
  const auto mismatches = callbacks.gil().run(
      [&] { return check_callbacks(callbacks, *differences.make(), x, {of_entry, of_column}); });
  py::list out;
  for (const Mismatch& entry : mismatches) {
    out.append(py::make_tuple(entry.row, entry.column, entry.supplied, entry.estimated));
  }
  return out;
}

}  // namespace
}  // namespace hookstep::detail

PYBIND11_MODULE(HOOKSTEP_MODULE, module) {
  using namespace hookstep::detail;
  for (const auto bind :
       {bind_steps, bind_second_order, bind_models, bind_tests, bind_derivatives, bind_plan,
        bind_named_methods, bind_recording, bind_batch, bind_covariance, bind_diagnosis})
    bind(module);
  const py::none none;
  module.def("solve", &solve_for_python, "fun"_a, "jac"_a, "x0"_a, "plan"_a, "hess"_a = none,
             "hess_products"_a = none, "watch"_a = none, "trace"_a = none);
  module.def("jacobian_at", &jacobian_for_python, "fun"_a, "jac"_a, "x"_a, "plan"_a);
  using Array = Contiguous<Scalar>;
  py::class_<Misfit>(module, "Misfit")
      .def(py::init<py::object, Array, Array, Array, py::object>())
      .def_readonly("calls", &Misfit::calls)
      .def("__call__", [](Misfit& misfit, py::handle p) {
        Argument predictors;
        Vector residual;
        misfit.evaluate(p, predictors, residual);
        return to_python(residual);
      });
  module.def("check_jacobian", &check_jacobian);
  module.def("describe",
             [](int status) { return describe(static_cast<hookstep::Status>(status)); });
}
