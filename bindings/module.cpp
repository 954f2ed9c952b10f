#include "outcome.hpp"
#include "recording.hpp"
#include "settings.hpp"

namespace hookstep::detail {
namespace {

using namespace py::literals;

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
  Witness witness(plan, functions.python.gil(), watch, trace);
  const AnyResult result = functions.run([&](Callbacks& callbacks) {
    return AnyChain(callbacks, plan).solve_once(start, witness.observer);
  });
  return witness.outcome(result, result.has_jac ? functions.jacobian(result.jac) : py::none());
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
  for (const auto bind : {bind_steps, bind_second_order, bind_models, bind_tests, bind_derivatives,
                          bind_plan, bind_named_methods, bind_recording, bind_batch,
                          bind_covariance, bind_diagnosis, bind_row_functions, bind_blocks})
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
