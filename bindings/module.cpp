#include <vector>

#include "batch.hpp"
#include "callbacks.hpp"
#include "recording.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

py::dict result_fields(const AnyResult& result) {
  py::list attempts;
  for (const Attempt& attempt : result.attempts) {
    attempts.append(py::make_tuple(attempt.method, static_cast<int>(attempt.status), attempt.cost,
                                   attempt.nit, attempt.nfev, attempt.njev));
  }
  py::dict out;
  out["x"] = to_python(result.x);
  out["fun"] = to_python(result.fun);
  out["cost"] = result.cost;
  out["jac"] = result.has_jac ? to_python(result.jac) : py::none();
  out["grad"] = result.has_jac ? py::object(to_python(result.grad)) : py::none();
  out["status"] = static_cast<int>(result.status);
  out["message"] = result.message;
  out["method"] = result.method;
  out["linear_solver"] = result.linear_solver;
  out["nit"] = result.nit;
  out["nfev"] = result.nfev;
  out["njev"] = result.njev;
  out["attempts"] = attempts;
  return out;
}

py::dict solve_for_python(const py::object& fun, const py::object& jac, const py::object& x0,
                          const py::dict& options, const py::sequence& methods,
                          const py::dict& extras) {
  const auto shared = shared_settings(options);
  const Settings& settings = *shared;
  const StageSettings stages = read_stages(methods);
  Vector start;
  read_vector(x0, "x0", start);

  PythonCallbacks callbacks(fun, jac, extras);
  const py::object watch = callbacks.offers("watch") ? py::object(extras["watch"]) : py::none();
  const auto recorded = recorded_callbacks(fun, callbacks, settings);
  AnyChain chain(recorded ? static_cast<Callbacks&>(*recorded) : callbacks, settings, stages);
  std::vector<double> history;
  history.reserve(96);
  const bool record = settings.flag("history");
  AnyObserver observer;
  observer.on_iteration = [&](const Progress<AnySpace>& at) {
    if (record)
      history.insert(history.end(), {static_cast<double>(at.nfev), at.cost, at.step_norm});
    if (watch.is_none()) return false;
    const Gil::Hold hold(callbacks.gil());
    return watch(at.method, at.nit, at.nfev, at.cost, at.step_norm, to_python(at.x),
                 to_python(at.fun))
        .cast<bool>();
  };
  if (callbacks.offers("trace"))
    observer.on_trial = [&](const TrialEvent& event) { callbacks.trace("trace", event); };

  callbacks.gil().share(recorded != nullptr);
  const AnyResult& result = *callbacks.gil().run([&] { return &chain.solve(start, observer); });
  py::dict out = result_fields(result);
  if (result.has_jac && std::holds_alternative<Operator>(result.jac.storage))
    out["jac"] = callbacks.last_operator();
  out["history"] = py::array_t<double>({std::ssize(history) / 3, py::ssize_t{3}}, history.data());
  if (settings.flag("details")) {
    out["trials"] = observer.trials;
    out["rcond"] = observer.matrix.rcond;
    out["updated"] = observer.matrix.updated;
    out["scale"] = to_python(observer.scale);
  }
  return out;
}

py::list check_jacobian(const py::object& fun, const py::object& jac, const py::object& point,
                        const py::dict& options) {
  Vector x;
  read_vector(point, "x", x);
  PythonCallbacks callbacks(fun, jac, {});
  const Settings settings = read_settings(options);
  const auto mismatches =
      callbacks.gil().run([&] { return check_callbacks(callbacks, x, settings); });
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
  py::class_<Settings, std::shared_ptr<Settings>>(module, "Settings", py::module_local())
      .def(py::init(&read_settings));
  bind_recording(module);
  module.def("solve", &solve_for_python);
  module.def("solve_rows", &solve_rows);
  module.def("describe",
             [](int status) { return describe(static_cast<hookstep::Status>(status)); });
  module.def("check_jacobian", &check_jacobian);
}
