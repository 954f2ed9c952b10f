#include "arrays.hpp"

#include <pybind11/complex.h>

#include <string>

namespace hookstep::detail {
namespace {

/// Anything unusual goes through Python's `arrays`, which converts it or says what is wrong.
template <class... Arguments>
py::object convert(const char* function, Arguments&&... arguments) {
  return py::module_::import("hookstep._base.arrays")
      .attr(function)(std::forward<Arguments>(arguments)...);
}

template <class T>
void read_any_vector(py::handle value, const char* source, const char* converter,
                     Eigen::VectorX<T>& out) {
  if (const auto entries = plain_vector<T>(value); !entries.empty()) {
    out = Eigen::VectorX<T>::Map(entries.data(), std::ssize(entries));
    return;
  }
  const Contiguous<T> array(convert(converter, value, source));
  out = Eigen::Map<const Eigen::VectorX<T>>(array.data(), array.size());
}

/// False if an entry is no float. Small systems mostly return such a list.
bool read_floats(const py::list& list, Vector& out) {
  out.resize(std::ssize(list));
  for (Index i = 0; const py::handle entry : list) {
    if (!PyFloat_Check(entry.ptr())) return false;
    out[i++] = PyFloat_AS_DOUBLE(entry.ptr());
  }
  return true;
}

/// From a matrix that is stored by rows, a few at a time so that they stay in the cache.
void copy_rows(const Scalar* by_rows, Dense& out) {
  constexpr Index kRows = 32;
  for (Index first = 0; first < out.rows(); first += kRows) {
    const Index last = std::min(first + kRows, out.rows());
    for (Index j = 0; j < out.cols(); ++j) {
      for (Index i = first; i < last; ++i) out(i, j) = by_rows[i * out.cols() + j];
    }
  }
}

template <class T>
py::array_t<T> copy_of(const T* data, Index size) {
  return py::array_t<T>(size, data);
}

}  // namespace

py::object to_python(const AnyJacobian& jacobian) {
  if (const auto* dense = std::get_if<Dense>(&jacobian.storage)) {
    py::array_t<Scalar, py::array::f_style> array({dense->rows(), dense->cols()});
    std::copy_n(dense->data(), dense->size(), array.mutable_data());
    return array;
  }
  if (std::holds_alternative<Operator>(jacobian.storage)) return py::none();
  const auto& sparse = std::get<Sparse>(jacobian.storage);
  return py::make_tuple(copy_of(sparse.valuePtr(), sparse.nonZeros()),
                        copy_of(sparse.innerIndexPtr(), sparse.nonZeros()),
                        copy_of(sparse.outerIndexPtr(), sparse.cols() + 1),
                        py::make_tuple(sparse.rows(), sparse.cols()));
}

py::dict to_python(const TrialEvent& event) {
  py::dict out;
  out["iteration"] = event.iteration;
  if (event.ending) out["ending"] = static_cast<int>(*event.ending);
  out["kept"] = event.verdict == Verdict::KeepAndRetry;
  out["accepted"] = event.verdict != Verdict::Retry && event.verdict != Verdict::GiveUp;
  out["factorizations"] = event.step.solution.factorizations;
  out["products"] = event.step.solution.products;
  out["perturbed"] = event.step.solution.perturbed;
  out["indefinite"] = event.step.solution.indefinite;
  out["hard_case"] = event.step.solution.hard_case;
  out["updated"] = event.matrix.updated;
  out["kind"] = std::string(1, event.step.kind);
  for (const auto& [name, value] : {std::pair("weight", event.step.weight),
                                    {"target", event.step.target},
                                    {"eta", event.step.eta},
                                    {"damping", event.step.damping},
                                    {"length", event.step.length},
                                    {"radius_before", event.step.radius_before},
                                    {"radius_after", event.step.radius_after},
                                    {"rcond", event.matrix.rcond},
                                    {"cost", event.cost},
                                    {"gradient_norm", event.gradient_norm},
                                    {"ratio", event.step.ratio},
                                    {"next_weight", event.step.next_weight},
                                    {"analyse", event.times.analyse.cpu},
                                    {"clock_analyse", event.times.analyse.clock},
                                    {"factorize", event.times.factorize.cpu},
                                    {"clock_factorize", event.times.factorize.clock},
                                    {"largest", event.largest_residual}}) {
    out[name] = value;
  }
  return out;
}

void read_vector(py::handle value, const char* source, Vector& out) {
  if (PyList_CheckExact(value.ptr()) && read_floats(value.cast<py::list>(), out)) return;
  read_any_vector(value, source, "returned_vector", out);
}

void read_vector(py::handle value, const char* source, ComplexVector& out) {
  read_any_vector(value, source, "returned_complex_vector", out);
}

py::object read_jacobian(py::handle value, Index rows, Index cols, AnyJacobian& out,
                         const char* source) {
  auto object = py::reinterpret_borrow<py::object>(value);
  if (!py::array_t<Scalar>::check_(value) || py::array(object).ndim() != 2 ||
      py::array(object).shape(0) != rows || py::array(object).shape(1) != cols) {
    object = convert("returned_jacobian", value, rows, cols, source);
  }
  if (py::isinstance<py::tuple>(object)) {
    read_sparse(object, rows, cols, sparse_storage(out));
    return py::none();
  }
  if (!py::isinstance<py::array>(object)) return object;
  const py::array array(object);

  Dense& dense = dense_storage(out, rows, cols);
  if (py::array_t<Scalar, py::array::f_style>::check_(array)) {
    dense = Eigen::Map<const Dense>(static_cast<const Scalar*>(array.data()), rows, cols);
  } else {
    copy_rows(Contiguous<Scalar>(object).data(), dense);
  }
  return py::none();
}

}  // namespace hookstep::detail
