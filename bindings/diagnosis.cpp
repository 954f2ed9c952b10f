#include <hookstep/analysis/diagnosis.hpp>

#include "settings.hpp"

namespace hookstep::detail {
namespace {

py::list groups_to_python(const std::vector<EquationGroup>& groups) {
  py::list out;
  for (const auto& [equations, blocked_by] : groups)
    out.append(py::make_tuple(py::tuple(py::cast(equations)), py::tuple(py::cast(blocked_by))));
  return out;
}

/// `_core.pyi` describes the keywords.
py::dict diagnose(py::kwargs given) {
  Specimen<double> at;
  Vector weights;
  Vector free;
  py::object jac;
  bool solved = false;
  std::optional<bool> fit;
  const Pattern* pattern = nullptr;
  Keywords read(std::move(given));
  read("x", at.x)("start", at.start)("residual", at.residual)("epsilon", at.epsilon);
  read("lower", at.bounds.lower)("upper", at.bounds.upper)("weights", weights)("free", free);
  read("fun", at.function)("jac", jac)("pattern", pattern)("solved", solved)("fit", fit);
  read.refuse_unread("diagnose");
  const Index m = at.residual.size();
  const Index n = at.x.size();
  require(at.start.size() == n && free.size() == n && weights.size() == m && (jac || at.function),
          "diagnose was given arguments that do not match");
  if (pattern != nullptr) at.pattern = pattern->entries;
  if (jac) {
    at.jacobian = [&](const Vector& x, Sparse& out) {
      const py::object value = call(jac, to_python(x));
      if (value.is_none()) return false;
      AnyJacobian matrix;
      if (!read_jacobian(value, m, n, matrix, "jac").is_none()) refuse_operator();
      visit_matrix(matrix, [&](const auto& stored) { copy_sparse(stored, out); });
      return true;
    };
  }
  Diagnostician<double> diagnostician(at, weights, free);
  const Diagnosis found = diagnostician.run(solved, fit);
  using namespace py::literals;
  return py::dict("rank"_a = found.rank, "dof"_a = found.dof, "surplus"_a = found.surplus,
                  "redundant"_a = groups_to_python(found.redundant),
                  "conflicts"_a = groups_to_python(found.conflicts), "movable"_a = found.movable,
                  "outliers"_a = found.outliers, "fit"_a = found.fit,
                  "terms"_a = to_python(diagnostician.terms()));
}

}  // namespace

void bind_diagnosis(py::module_& module) { module.def("diagnose", &diagnose); }

}  // namespace hookstep::detail
