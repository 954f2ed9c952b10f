// Records an entrywise operation whose operands need neither conversion nor broadcasting. Most of
// the time of a recording would be spent on these, so they bypass Python and pybind11's dispatch.

#include <array>

#include "tape_operands.hpp"

namespace hookstep::detail {
namespace {

/// The attributes of `_autodiff.array.Recorded`, and of its recorder.
struct Names {
  PyObject* recorder = PyUnicode_InternFromString("recorder");
  PyObject* code = PyUnicode_InternFromString("code");
  PyObject* shape = PyUnicode_InternFromString("shape");
  PyObject* size = PyUnicode_InternFromString("size");
  PyObject* dtype = PyUnicode_InternFromString("dtype");
  PyObject* tape = PyUnicode_InternFromString("tape");
  PyObject* real = py::dtype::of<double>().release().ptr();
};

const Names& names() {
  static const Names all;
  return all;
}

py::object attribute(py::handle object, PyObject* name) {
  PyObject* value = PyObject_GetAttr(object.ptr(), name);
  if (value == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(value);
}

struct QuickRule {
  tape::Op op;
  py::object recorded_type;
  py::object general;  ///< general(recorder, op, *operands) takes all that is not plain.

  /// Null if an operand is not plain.
  [[nodiscard]] py::object record(py::handle recorder, std::span<PyObject* const> inputs) const {
    std::array<py::object, 2> values{py::int_(-1), py::int_(-1)};
    py::object shape = py::tuple();
    Index size = 1;
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      if (!read(recorder, inputs[k], values.at(k))) return {};
      if (PyFloat_Check(values.at(k).ptr())) continue;
      py::object own = attribute(inputs[k], names().shape);
      if (py::len(own) == 0) continue;
      if (py::len(shape) > 0 && !own.equal(shape)) return {};
      shape = std::move(own);
      size = PyLong_AsSsize_t(attribute(inputs[k], names().size).ptr());
    }
    const py::object held = attribute(recorder, names().tape);
    py::detail::make_caster<tape::Tape> caster;
    if (!caster.load(held, false)) return {};
    auto& recorded = py::detail::cast_op<tape::Tape&>(caster);
    const tape::Operand first = read_operand(recorded, values[0], size);
    const py::int_ code(
        encoded(recorded.apply(op, size, first, read_operand(recorded, values[1], size))));

    auto* type = reinterpret_cast<PyTypeObject*>(recorded_type.ptr());
    auto result = py::reinterpret_steal<py::object>(type->tp_alloc(type, 0));
    if (!result) throw py::error_already_set();
    py::setattr(result, names().recorder, recorder);
    py::setattr(result, names().code, code);
    py::setattr(result, names().shape, shape);
    py::setattr(result, names().size, py::int_(size));
    py::setattr(result, names().dtype, names().real);
    return result;
  }

  /// Makes `value` what `read_operand` takes.
  bool read(py::handle recorder, py::handle input, py::object& value) const {
    if (py::type::handle_of(input).is(recorded_type)) {
      value = attribute(input, names().code);
      return !value.is_none() && attribute(input, names().recorder).is(recorder) &&
             attribute(input, names().dtype).ptr() == names().real;
    }
    value = py::reinterpret_borrow<py::object>(input);
    if (PyLong_CheckExact(input.ptr())) value = py::float_(value);
    if (PyFloat_Check(value.ptr())) return true;
    const auto* array = py::detail::array_proxy(input.ptr());
    return Py_TYPE(input.ptr()) == py::detail::npy_api::get().PyArray_Type_ &&
           array->descr == names().real && array->nd > 0;
  }

  [[nodiscard]] py::object operator()(py::handle recorder,
                                      std::span<PyObject* const> inputs) const {
    require(std::ssize(inputs) == tape::arity(op),
            "this operation takes another number of operands");
    if (py::object result = record(recorder, inputs)) return result;
    const auto code = static_cast<int>(op);
    return inputs.size() == 1
               ? general(recorder, code, py::handle(inputs[0]))
               : general(recorder, code, py::handle(inputs[0]), py::handle(inputs[1]));
  }
};

/// rule(recorder, *operands).
PyObject* call_rule(PyObject* self, PyObject* const* arguments, Py_ssize_t count) {
  try {
    require(count > 0, "a rule needs its recorder");
    const auto& rule = *static_cast<const QuickRule*>(PyCapsule_GetPointer(self, nullptr));
    return rule(arguments[0], std::span(arguments, count).subspan(1)).release().ptr();
  } catch (py::error_already_set& error) {
    error.restore();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  }
  return nullptr;
}

}  // namespace

void bind_quick_rule(py::module_& module) {
  module.def("quick_rule", [](int op, py::object recorded_type, py::object general) {
    static PyMethodDef definition{
        "rule", reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(call_rule)),
        METH_FASTCALL, nullptr};
    require(op >= 0 && op < static_cast<int>(tape::Op::Where) && PyType_Check(recorded_type.ptr()),
            "a quick rule takes an operation of one or two operands, and a type");
    const py::capsule rule(
        new QuickRule{static_cast<tape::Op>(op), std::move(recorded_type), std::move(general)},
        [](void* held) { delete static_cast<QuickRule*>(held); });
    return py::reinterpret_steal<py::object>(PyCFunction_New(&definition, rule.ptr()));
  });
}

}  // namespace hookstep::detail
