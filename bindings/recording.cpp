#include "recording.hpp"

#include <hookstep/tape/recorded_function.hpp>

#include "tape_operands.hpp"

namespace hookstep::detail {
namespace {

using tape::Operand;
using tape::Tape;

/// A finished tape, with a machine for the questions that Python asks of it directly.
struct Recording {
  explicit Recording(Tape recorded) : program(std::move(recorded)) {}

  tape::RecordedFunction& function() { return own ? *own : own.emplace(program); }

  tape::Program program;
  std::optional<tape::RecordedFunction> own;
};

class TapeCallbacks final : public RecordedCallbacks {
 public:
  TapeCallbacks(const tape::Program& program, std::function<void()> poll, bool second_order)
      : function_(program),
        poll_(std::move(poll)),
        second_order_(second_order),
        long_(program.value_slots() > 10'000) {
    unlimited_.set_poll([](void* self) { static_cast<TapeCallbacks*>(self)->poll(); }, this);
  }

  void set_parameters(std::span<const double> values) override { function_.set_parameters(values); }
  bool agrees(const Vector& x, const Vector& actual) override {
    return function_.first_difference(x, actual) < 0;
  }
  void residual(const Vector& x, Vector& out) override {
    if (long_) poll();
    function_.residual(x, out);
  }
  bool jacobian(const Vector& x, Index /*residuals*/, AnyJacobian& out, Budget& budget) override {
    return function_.jacobian(x, out.storage, budget);
  }
  SecondDerivatives<Scalar> second_derivatives() override {
    if (!second_order_) return {};
    return {.hess = [this](const Vector& x, const Vector& y) { return function_.hess(x, y); },
            .hess_products =
                [this](const Vector& x, const Vector& v) {
                  return function_.hess_products(x, v, unlimited_);
                }};
  }
  void poll() override { poll_(); }

 private:
  tape::RecordedFunction function_;
  std::function<void()> poll_;
  Budget unlimited_;
  bool second_order_;
  bool long_;
};

template <class T>
std::vector<T> copy_as(py::handle value) {
  const auto array = contiguous<T>(value);
  return {array.data(), array.data() + array.size()};
}

Vector vector_of(py::handle value, Index size) {
  Vector vector;
  read_vector(value, "the tape's argument", vector);
  require(size < 0 || vector.size() == size, "the tape's argument has the wrong size");
  return vector;
}

void bind_tape(py::module_& module) {
  py::class_<Tape>(module, "Tape")
      .def(py::init<Index, Index>())
      .def("operand", [](Tape& self, Index size,
                         py::handle value) { return encoded(read_operand(self, value, size)); })
      .def("apply",
           [](Tape& self, tape::Op op, Index size, py::handle a, py::handle b, py::handle c) {
             const Operand first = read_operand(self, a, size);
             const Operand second = read_operand(self, b, size);
             return encoded(self.apply(op, size, first, second, read_operand(self, c, size)));
           })
      .def("sparse",
           [](Tape& self, py::handle starts, py::handle sources, py::handle weights) {
             return encoded(self.sparse(
                 {copy_as<int>(starts), copy_as<int>(sources), copy_as<double>(weights)}));
           })
      .def("dense",
           [](Tape& self, py::handle transposed, Index rows, Index cols, py::handle vectors,
              Index count) {
             tape::LinearMap map{
                 .weights = copy_as<double>(transposed), .rows = rows, .cols = cols};
             require(std::ssize(map.weights) == rows * cols, "the matrix has the wrong size");
             const Operand operand = read_operand(self, vectors, count * cols);
             return encoded(self.dense(std::make_shared<const tape::LinearMap>(std::move(map)),
                                       operand, count));
           })
      .def("slots", &Tape::slots)
      .def("finish", [](Tape& self, Index size, py::handle output) {
        self.set_output(read_operand(self, output, size), size);
        return std::make_unique<Recording>(std::exchange(self, Tape(0, 0)));
      });
}

/// What the tests compare with NumPy and with differences.
py::dict derivatives(Recording& self, py::handle point, py::handle along, py::handle weights) {
  const Tape& recorded = self.program.tape();
  const Vector x = vector_of(point, recorded.unknowns());
  const Vector v = vector_of(along, recorded.unknowns());
  const Vector y = vector_of(weights, recorded.residuals());
  Budget budget;
  Vector out;
  AnyJacobian jacobian;
  tape::Machine machine(self.program);
  machine.set(Tape::kFirstUnknown + x.size(), self.function().parameters());
  machine.move_to(x);
  py::dict all;
  machine.evaluate(out);
  all["fun"] = to_python(out);
  machine.multiply(v, out);
  all["product"] = to_python(out);
  machine.multiply_transposed(y, out);
  all["transposed_product"] = to_python(out);
  self.function().jacobian(x, jacobian.storage, budget);
  all["jac"] = to_python(jacobian);
  multiply(self.function().hess(x, y), v, out);
  all["hess_product"] = to_python(out);
  all["hess_products"] = to_python(AnyJacobian{self.function().hess_products(x, v, budget)});
  return all;
}

}  // namespace

std::unique_ptr<RecordedCallbacks> recorded_callbacks(py::handle recording, const Options& options,
                                                      std::function<void()> poll) {
  return std::make_unique<TapeCallbacks>(recording.cast<const Recording&>().program,
                                         std::move(poll), options.loss.is_linear());
}

bool is_recording(py::handle value) { return py::isinstance<Recording>(value); }

void bind_recording(py::module_& module) {
  bind_operations(module);
  bind_tape(module);
  py::class_<Recording>(module, "Recording")
      .def("set_parameters",
           [](Recording& self, py::handle values) {
             self.function().set_parameters(view(contiguous<double>(values)));
           })
      .def("first_difference",
           [](Recording& self, py::handle x, py::handle actual) {
             return self.function().first_difference(vector_of(x, self.program.tape().unknowns()),
                                                     vector_of(actual, -1));
           })
      .def("residual",
           [](Recording& self, py::handle x) {
             Vector out;
             self.function().residual(vector_of(x, self.program.tape().unknowns()), out);
             return to_python(out);
           })
      .def("length", [](const Recording& self) { return self.program.length(); })
      .def("derivatives", &derivatives);
}

}  // namespace hookstep::detail
