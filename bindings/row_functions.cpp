// The three ways in which a Python function gives the rows of a term.

#include <hookstep/blocks/differenced_rows.hpp>
#include <hookstep/blocks/recorded_rows.hpp>
#include <hookstep/blocks/recorded_term.hpp>

#include "recorded.hpp"
#include "settings.hpp"

namespace hookstep::detail {
namespace {

using Rows = RowFunction<Scalar>;

/// `function` takes the inputs and returns the values, each with a row for each row.
std::shared_ptr<Rows> differenced(py::handle function, Scheme scheme, py::handle step) {
  DifferenceSettings settings{.scheme = scheme};
  if (!step.is_none()) read_vector(step, "diff_step", settings.relative_step);
  const auto call = [own = PythonFunction("a term", function)](const Dense& inputs, Dense& values) {
    Vector flat;
    own(inputs.reshaped(), flat);
    require_length("the value of a term", flat.size(), values.size(), "residual");
    values = flat.reshaped(values.cols(), values.rows()).transpose();
  };
  return std::make_shared<DifferencedRows<Scalar>>(call, settings);
}

}  // namespace

void bind_row_functions(py::module_& module) {
  py::class_<Rows, std::shared_ptr<Rows>>(module, "RowFunction")
      .def_static("differenced", &differenced)
      .def_static(
          "recorded",
          [](Recording& recording, std::vector<bool> shared) -> std::shared_ptr<Rows> {
            return std::make_shared<RecordedTerm>(recording.function, std::move(shared));
          },
          py::keep_alive<0, 1>());
  py::class_<RecordedRows, Rows, std::shared_ptr<RecordedRows>>(module, "RecordedRows")
      .def(py::init([](Recording& one) { return std::make_shared<RecordedRows>(one.paths); }),
           py::keep_alive<1, 2>())
      .def("set_data",
           [](RecordedRows& self, const Contiguous<Scalar>& own, const Contiguous<Scalar>& shared) {
             self.set_data(transposed_view(own), transposed_view(shared).reshaped());
           })
      .def("first_difference", [](RecordedRows& self, const Contiguous<Scalar>& inputs,
                                  const Contiguous<Scalar>& actual) {
        return self.first_difference(transposed_view(inputs).transpose(),
                                     transposed_view(actual).transpose());
      });
}

}  // namespace hookstep::detail
