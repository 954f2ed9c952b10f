#pragma once

#include <pybind11/native_enum.h>
#include <pybind11/stl.h>

#include <initializer_list>
#include <string>
#include <utility>

#include "policies.hpp"
#include "python_function.hpp"

// How Python fills the library's structs of settings. `_core.pyi` gives their types.

namespace hookstep::detail {

/// Reads keywords into fields. A keyword that is absent or None leaves the field's default.
class Keywords {
 public:
  explicit Keywords(py::kwargs given) : unread_(std::move(given)) {}

  template <class Field>
  Keywords& operator()(const char* name, Field& field) {
    if (unread_.empty() || !unread_.contains(name)) return *this;
    const py::object value = unread_.attr("pop")(name);
    if (!value.is_none()) assign(name, value, field);
    return *this;
  }

  void limits(Limits& to) {
    (*this)("max_iter", to.max_iter)("max_nfev", to.max_nfev);
    (*this)("time_limit", to.time_limit)("cpu_time_limit", to.cpu_time_limit);
    (*this)("count_differences", to.count_differences);
  }

  void refuse_unread(const char* owner) const {
    if (unread_.empty()) return;
    throw py::type_error(std::string(owner) + " has no setting " +
                         py::repr(unread_.begin()->first).cast<std::string>());
  }

 private:
  template <class Field>
  static void assign(const char* /*name*/, py::handle value, Field& field) {
    if constexpr (std::is_arithmetic_v<Field>) {
      field = static_cast<Field>(value.cast<double>());  // Python has checked that it fits.
    } else {
      field = value.cast<Field>();
    }
  }
  template <class Field>
  static void assign(const char* name, py::handle value, std::optional<Field>& field) {
    assign(name, value, field.emplace());
  }
  template <class Signature>
  static void assign(const char* name, py::handle value, std::function<Signature>& field) {
    field = PythonFunction(name, value);
  }
  static void assign(const char* name, py::handle value, Vector& field) {
    read_vector(value, name, field);
  }
  static void assign(const char* /*name*/, py::handle value, py::object& field) {
    field = py::reinterpret_borrow<py::object>(value);
  }

  py::kwargs unread_;
};

/// A class that is made from the keywords which `fill(keywords, settings)` reads, and no others.
template <class Settings>
py::class_<Settings> bind_settings(py::module_& module, const char* name,
                                   void (*fill)(Keywords&, Settings&)) {
  return py::class_<Settings>(module, name).def(py::init([name, fill](py::kwargs given) {
    Keywords keywords(std::move(given));
    Settings settings;
    fill(keywords, settings);
    keywords.refuse_unread(name);
    return settings;
  }));
}

/// The members bear the names that users write.
template <class Enum>
void bind_enum(py::module_& module, const char* name,
               std::initializer_list<std::pair<const char*, Enum>> members) {
  py::native_enum<Enum> bound(module, name, "enum.Enum");
  for (const auto& [label, value] : members) bound.value(label, value);
  bound.finalize();
}

void bind_steps(py::module_& module);
void bind_models(py::module_& module);
void bind_second_order(py::module_& module);
void bind_tests(py::module_& module);
void bind_derivatives(py::module_& module);
void bind_plan(py::module_& module);
void bind_named_methods(py::module_& module);
void bind_batch(py::module_& module);
void bind_covariance(py::module_& module);
void bind_diagnosis(py::module_& module);
void bind_row_functions(py::module_& module);
void bind_blocks(py::module_& module);

}  // namespace hookstep::detail
