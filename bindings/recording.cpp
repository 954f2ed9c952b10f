#include "recording.hpp"

#include <hookstep/tape/preview.hpp>

#include "recorded.hpp"
#include "solve.hpp"
#include "tape_operands.hpp"

namespace hookstep::detail {
namespace {

using tape::Operand;
using tape::Tape;

class TapeCallbacks final : public RecordedCallbacks {
 public:
  TapeCallbacks(Recording& recording, const Options& options, std::function<void()> poll,
                bool alone)
      : function_(alone ? recording.function : own_.emplace(recording.paths)),
        poll_(std::move(poll)),
        second_order_(options.loss.is_linear()),
        long_(recording.paths.first()->value_slots() > 10'000 ||
              !recording.paths.first()->tape().streams().empty()) {
    function_.set_bounds(options.bounds);
    unlimited_.set_poll([](void* self) { static_cast<TapeCallbacks*>(self)->poll(); }, this);
  }

  void set_parameters(std::span<const double> values) override { function_.set_parameters(values); }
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
  std::optional<tape::RecordedFunction> own_;
  tape::RecordedFunction& function_;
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
      .def("look_up",
           [](Tape& self, tape::Op op, Index size, py::handle a, py::handle table) {
             return encoded(
                 self.look_up(op, size, read_operand(self, a, size), copy_as<double>(table)));
           })
      .def("assume",
           [](Tape& self, py::handle operand, py::handle values) {
             std::vector<double> expected = copy_as<double>(values);
             const Operand slots = read_operand(self, operand, std::ssize(expected));
             self.assume(slots, std::move(expected));
           })
      .def("slots", &Tape::slots)
      .def("finish", [](Tape& self, Index size, py::handle output) {
        self.set_output(read_operand(self, output, size), size);
        return Finished{std::make_shared<const tape::Program>(std::exchange(self, Tape(0, 0)))};
      });
  py::class_<Finished>(module, "Program").def("is_straight", [](const Finished& self) {
    return self.program->tape().guards().empty();
  });
  py::class_<tape::Preview>(module, "Preview")
      .def(py::init([](const Contiguous<double>& inputs) { return tape::Preview(view(inputs)); }))
      .def("read", [](tape::Preview& self, Tape& recorded, Index size, py::handle value) {
        const Operand operand = read_operand(recorded, value, size);
        const std::vector<double> values = self.values(recorded, operand, size);
        return py::make_tuple(py::array_t<double>(size, values.data()),
                              self.varies(recorded, operand, size));
      });
}

/// What the tests compare with NumPy and with differences.
py::dict derivatives(Recording& self, py::handle point, py::handle along, py::handle weights) {
  const Vector x = vector_of(point, self.unknowns());
  const Vector v = vector_of(along, self.unknowns());
  tape::Machine& machine = self.function.machine_at(x);
  const Vector y = vector_of(weights, machine.program().tape().residuals());
  Budget budget;
  Vector out;
  AnyJacobian jacobian;
  py::dict all;
  machine.evaluate(out);
  all["fun"] = to_python(out);
  machine.multiply(v, out);
  all["product"] = to_python(out);
  machine.multiply_transposed(y, out);
  all["transposed_product"] = to_python(out);
  self.function.chain_rule(x, jacobian.storage, budget);
  all["jac"] = to_python(jacobian);
  multiply(self.function.hess(x, y), v, out);
  all["hess_product"] = to_python(out);
  all["hess_products"] = to_python(AnyJacobian{self.function.hess_products(x, v, budget)});
  return all;
}

}  // namespace

std::unique_ptr<RecordedCallbacks> recorded_callbacks(py::handle recording, const Options& options,
                                                      std::function<void()> poll, bool alone) {
  return std::make_unique<TapeCallbacks>(recording.cast<Recording&>(), options, std::move(poll),
                                         alone);
}

bool is_recording(py::handle value) { return py::isinstance<Recording>(value); }

void bind_recording(py::module_& module) {
  bind_operations(module);
  bind_tape(module);
  module.def("nudged", [](py::handle point, const Plan& plan) {
    const Vector x = vector_of(point, -1);
    return to_python(Vector(x + tape::nudge(x, plan.options.bounds)));
  });
  py::class_<Recording>(module, "Recording")
      .def(py::init<const Finished&, py::object>())
      .def("set_parameters",
           [](Recording& self, py::handle values) {
             self.function.set_parameters(view(contiguous<double>(values)));
           })
      .def("first_difference",
           [](Recording& self, py::handle x, const Contiguous<double>& actual, bool single) {
             return self.function.first_difference(
                 vector_of(x, self.unknowns()), Vector::Map(actual.data(), actual.size()), single);
           })
      .def("residual",
           [](Recording& self, py::handle x) {
             Vector out;
             self.function.residual(vector_of(x, self.unknowns()), out);
             return to_python(out);
           })
      .def("length", [](const Recording& self) { return self.paths.first()->length(); })
      .def("derivatives", &derivatives);
}

}  // namespace hookstep::detail
