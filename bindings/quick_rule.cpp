// The operations of the tape, and a short way to record those whose operands need neither
// conversion nor broadcasting. In Python, these would take most of the time of a recording.

#include <array>

#include "settings.hpp"
#include "tape_operands.hpp"

namespace hookstep::detail {
namespace {

/// Reads the attributes of `_autodiff.array.Recorded`, and of its recorder.
struct QuickRule {
  tape::Op op;
  py::object recorded_type;
  py::object general;  ///< general(recorder, op, *operands) takes all that is not plain.
  py::object real = py::dtype::of<double>();
  py::object recorder_name = interned("recorder"), code_name = interned("code"),
             shape_name = interned("shape"), size_name = interned("size"),
             dtype_name = interned("dtype"), tape_name = interned("tape");

  static py::object interned(const char* name) {
    return py::reinterpret_steal<py::object>(PyUnicode_InternFromString(name));
  }

  [[nodiscard]] py::object operator()(py::handle recorder, auto... operands) const {
    py::object result = record(recorder, std::array{operands...});
    return result ? result : general(recorder, op, operands...);
  }

  /// Null if an operand is not plain.
  [[nodiscard]] py::object record(py::handle recorder, std::span<const py::handle> inputs) const {
    std::array<py::object, 2> values{py::int_(-1), py::int_(-1)};
    py::object shape = py::tuple();
    Index size = 1;
    for (std::size_t k = 0; k < inputs.size(); ++k) {
      if (!read(recorder, inputs[k], values.at(k))) return {};
      if (PyFloat_Check(values.at(k).ptr())) continue;
      py::object own = inputs[k].attr(shape_name);
      if (py::len(own) == 0) continue;
      if (py::len(shape) > 0 && !own.equal(shape)) return {};
      shape = std::move(own);
      size = inputs[k].attr(size_name).cast<Index>();
    }
    const py::object held = recorder.attr(tape_name);
    if (!py::isinstance<tape::Tape>(held)) return {};
    auto& recorded = held.cast<tape::Tape&>();
    const tape::Operand first = read_operand(recorded, values[0], size);
    const tape::Operand second = read_operand(recorded, values[1], size);
    return recorded_type(recorder, encoded(recorded.apply(op, size, first, second)), shape, size);
  }

  /// Makes `value` what `read_operand` takes.
  bool read(py::handle recorder, py::handle input, py::object& value) const {
    if (py::type::handle_of(input).is(recorded_type)) {
      value = input.attr(code_name);
      return !value.is_none() && input.attr(recorder_name).ptr() == recorder.ptr() &&
             input.attr(dtype_name).ptr() == real.ptr();
    }
    value = py::reinterpret_borrow<py::object>(input);
    if (PyLong_CheckExact(input.ptr())) value = py::float_(value);
    return PyFloat_Check(value.ptr()) ||
           (is_plain_array<double>(input) && py::reinterpret_borrow<py::array>(input).ndim() > 0);
  }
};

py::cpp_function quick_rule(tape::Op op, const py::type& recorded, const py::object& general) {
  require(tape::arity(op) < 3, "a quick rule takes an operation of one or two operands");
  const QuickRule rule{op, recorded, general};
  const auto unary = [rule](py::handle recorder, py::handle a) { return rule(recorder, a); };
  const auto binary = [rule](py::handle recorder, py::handle a, py::handle b) {
    return rule(recorder, a, b);
  };
  return tape::arity(op) == 1 ? py::cpp_function(unary) : py::cpp_function(binary);
}

}  // namespace

void bind_operations(py::module_& module) {
  using enum tape::Op;
  // clang-format off
  bind_enum<tape::Op>(module, "Op", {
      {"NEGATIVE", Negative}, {"SQUARE", Square}, {"SQRT", Sqrt}, {"CBRT", Cbrt}, {"EXP", Exp},
      {"EXPM1", Expm1}, {"LOG", Log}, {"LOG1P", Log1p}, {"SIN", Sin}, {"COS", Cos}, {"TAN", Tan},
      {"ASIN", Asin}, {"ACOS", Acos}, {"ATAN", Atan}, {"SINH", Sinh}, {"COSH", Cosh},
      {"TANH", Tanh}, {"ASINH", Asinh}, {"ACOSH", Acosh}, {"ATANH", Atanh}, {"ERF", Erf},
      {"ERFC", Erfc}, {"ABS", Abs}, {"SIGN", Sign}, {"FLOOR", Floor}, {"RINT", Rint},
      {"ADD", Add}, {"SUBTRACT", Subtract}, {"MULTIPLY", Multiply}, {"DIVIDE", Divide},
      {"POWER", Power}, {"ATAN2", Atan2}, {"HYPOT", Hypot}, {"MINIMUM", Minimum},
      {"MAXIMUM", Maximum}, {"REMAINDER", Remainder}, {"LESS", Less}, {"LESS_EQUAL", LessEqual},
      {"EQUAL", Equal}, {"SCALE", Scale}, {"WHERE", Where}, {"LOCATE", Locate}, {"TAKE", Take},
      {"FADDEEVA_REAL", FaddeevaReal}, {"FADDEEVA_IMAG", FaddeevaImag}, {"BESSEL_J", BesselJ},
      {"BESSEL_Y", BesselY}, {"SCALED_BESSEL_I", ScaledBesselI},
      {"SCALED_BESSEL_K", ScaledBesselK}, {"LAMBERT_W", LambertW}});
  // clang-format on
  module.def("quick_rule", &quick_rule);
}

}  // namespace hookstep::detail
