#include <vector>

#include "batch.hpp"
#include "callbacks.hpp"
#include "recording.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

template <std::size_t Size>
struct Key {
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a string literal is one.
  constexpr Key(const char (&name)[Size]) { std::copy_n(name, Size, text.begin()); }
  std::array<char, Size> text{};
};

/// out[Name] = value, with the key made only once: a small solve would notice.
template <Key Name>
void put(const py::dict& out, const py::object& value) {
  static PyObject* const key = PyUnicode_InternFromString(Name.text.data());
  if (PyDict_SetItem(out.ptr(), key, value.ptr()) != 0) throw py::error_already_set();
}

py::dict result_fields(const AnyResult& result) {
  py::list attempts;
  for (const Attempt& attempt : result.attempts) {
    attempts.append(py::make_tuple(attempt.method, static_cast<int>(attempt.status), attempt.cost,
                                   attempt.nit, attempt.nfev, attempt.njev));
  }
  py::dict out;
  put<"x">(out, to_python(result.x));
  put<"fun">(out, to_python(result.fun));
  put<"cost">(out, py::float_(result.cost));
  put<"jac">(out, result.has_jac ? to_python(result.jac) : py::none());
  put<"grad">(out, result.has_jac ? to_python(result.grad) : py::none());
  put<"status">(out, py::int_(static_cast<int>(result.status)));
  put<"message">(out, py::str(result.message));
  put<"method">(out, py::str(result.method));
  put<"linear_solver">(out, py::str(result.linear_solver));
  put<"nit">(out, py::int_(result.nit));
  put<"nfev">(out, py::int_(result.nfev));
  put<"njev">(out, py::int_(result.njev));
  put<"attempts">(out, attempts);
  return out;
}

/// With a `Recording` as `jac`, the solve runs on that, and `fun` is called at each end to check
/// it. If they disagree, the result has only "mismatch": the point, the value of `fun`, and which
/// end.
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
  const auto recorded =
      settings.flag("recorded") ? recorded_callbacks(jac, callbacks, settings) : nullptr;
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

  const AnyResult* found = nullptr;
  Vector actual;
  const auto holds_at = [&](const Vector& x) {
    if (!recorded) return true;
    callbacks.residual(x, actual);
    return recorded->agrees(x, actual);
  };
  if (callbacks.gil().run([&] { return holds_at(start); })) {
    callbacks.gil().share(recorded != nullptr);
    found = callbacks.gil().run([&] { return &chain.solve(start, observer); });
    callbacks.gil().share(false);
  }
  if (found == nullptr || !callbacks.gil().run([&] { return holds_at(found->x); })) {
    return py::dict(py::arg("mismatch") =
                        py::make_tuple(to_python(found != nullptr ? found->x : start),
                                       to_python(actual), found != nullptr ? "solution" : "start"));
  }
  const AnyResult& result = *found;
  py::dict out = result_fields(result);
  if (result.has_jac && std::holds_alternative<Operator>(result.jac.storage))
    out["jac"] = callbacks.last_operator();
  put<"history">(out, to_python(std::span<const double>(history)));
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
