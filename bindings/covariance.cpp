#include <hookstep/analysis/covariance.hpp>

#include "settings.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

using ByColumns = py::array_t<double, py::array::f_style | py::array::forcecast>;

py::array by_rows(const Dense& matrix) {
  py::array_t<double> array({matrix.rows(), matrix.cols()});
  Dense::Map(array.mutable_data(), matrix.cols(), matrix.rows()) = matrix.transpose();
  return array;
}

/// `_core.pyi` says what it returns.
py::tuple errors_of_fit(const py::object& fun, const Contiguous<double>& x,
                        const Contiguous<double>& residual, const ByColumns& jac, const Plan& plan,
                        const Contiguous<double>& data, double accuracy, bool noisy,
                        bool absolute) {
  const Index m = residual.size();
  const Index n = x.size();
  require(jac.size() == m * n, "jac must have an entry for each residual and unknown");
  ErrorEstimator<double> estimator;
  const FitFacts facts{m, safe_norm(Vector::Map(data.data(), data.size())), accuracy, noisy,
                       absolute};
  const Covariance& found = estimator.estimate(
      Vector::Map(x.data(), n), Vector::Map(residual.data(), m), Dense::Map(jac.data(), m, n),
      PythonFunction("fun", fun), plan.options, facts);
  const auto& axes = estimator.axes();
  const py::tuple plain_axes =
      py::make_tuple(by_rows(axes.directions), to_python(axes.strengths), axes.level,
                     py::array_t<bool>(n, axes.undetermined.data()));
  return py::make_tuple(by_rows(found.matrix), to_python(found.standard_errors), found.rank,
                        found.scale, found.curvature, plain_axes);
}

/// The same for a batch, with a row or an entry for each fit, and each Jacobian transposed. A row
/// that is not finite, or whose function raises, is left as NaN.
py::tuple errors_of_rows(const py::object& fun_for_row, const Contiguous<double>& x,
                         const Contiguous<double>& residuals, const Contiguous<double>& jacobians,
                         const Plan& plan, const Contiguous<Index>& points,
                         const Contiguous<double>& data_norms, const Contiguous<double>& accuracies,
                         const Contiguous<bool>& noisy, bool absolute) {
  const Index rows = x.shape(0);
  const Index n = x.shape(1);
  const Index m = residuals.shape(1);
  for (const Index length : {residuals.shape(0), jacobians.size() / (m * n), points.size(),
                             data_norms.size(), accuracies.size(), noisy.size()})
    require_length("an argument", length, rows, "row");
  py::array_t<double> cov({rows, n, n});
  py::array_t<double> errors({rows, n});
  py::array_t<Index> ranks(rows);
  std::fill_n(cov.mutable_data(), cov.size(), kNaN);
  std::fill_n(errors.mutable_data(), errors.size(), kNaN);
  std::fill_n(ranks.mutable_data(), rows, n);
  ErrorEstimator<double> estimator;
  Vector point;
  for (Index row = 0; row < rows; ++row) {
    const auto residual = Vector::Map(residuals.data(row), m);
    const auto jacobian = Dense::Map(jacobians.data() + row * m * n, m, n);
    if (!std::isfinite((0 * residual).sum() + (0 * jacobian).sum())) continue;
    const auto function = [&](const Vector& at, Vector& out) {
      read_vector(fun_for_row(row, to_python(at)), "fun", out);
    };
    point = Vector::Map(x.data(row), n);
    const FitFacts facts{points.at(row), data_norms.at(row), accuracies.at(row), noisy.at(row),
                         absolute};
    try {
      const auto& found =
          estimator.estimate(point, residual, jacobian, function, plan.options, facts);
      Dense::Map(cov.mutable_data(row), n, n) = found.matrix;
      Vector::Map(errors.mutable_data(row), n) = found.standard_errors;
      ranks.mutable_at(row) = found.rank;
    } catch (const py::error_already_set& error) {  // The solution stands.
      if (!error.matches(PyExc_Exception)) throw;
    }
  }
  return py::make_tuple(cov, errors, ranks);
}

/// J·P = Q·R in MINPACK's layout; `_core.pyi` says what it returns.
py::tuple minpack_factors(const ByColumns& jac, const Contiguous<double>& residual, bool square) {
  const Index m = residual.size();
  const Index n = jac.shape(1);
  require(jac.size() == m * n && (square ? m == n : m >= n), "jac does not fit the residual");
  HouseholderQr<double, Eigen::Dynamic, Eigen::Dynamic> qr;
  qr.load(m, n) = Dense::Map(jac.data(), m, n);
  qr.factorize(!square);
  Vector rotated = Vector::Map(residual.data(), m);
  qr.apply_transpose({rotated.data(), m});
  rotated.conservativeResize(n);
  py::array_t<double> transposed({n, m});
  auto factor = Dense::Map(transposed.mutable_data(), m, n);
  if (square) {
    qr.thin_q(factor);
    py::array_t<double> packed(n * (n + 1) / 2);
    for (Index i = 0, at = 0; i < n; at += n - i++)
      Vector::Map(packed.mutable_data(at), n - i) = qr.factors().row(i).tail(n - i);
    return py::make_tuple(transposed, packed, to_python(rotated));
  }
  factor = qr.factors().triangularView<Eigen::Upper>();
  py::array_t<int> order(n);
  for (Index k = 0; k < n; ++k) order.mutable_at(k) = static_cast<int>(qr.column(k));
  return py::make_tuple(transposed, order, to_python(rotated));
}

}  // namespace

void bind_covariance(py::module_& module) {
  module.def("errors_of_fit", &errors_of_fit);
  module.def("errors_of_rows", &errors_of_rows);
  module.def("minpack_factors", &minpack_factors);
}

}  // namespace hookstep::detail
