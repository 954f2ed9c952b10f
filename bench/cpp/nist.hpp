#pragma once

#include <Eigen/Core>
#include <functional>
#include <hookstep/derivatives/dual.hpp>
#include <string>
#include <variant>
#include <vector>

namespace bench {

/// The residuals of a fit with N parameters, on plain and on dual numbers.
template <int N>
struct NistModel {
  static constexpr int kParameters = N;
  using Number = hookstep::Dual<double, N>;

  std::function<void(const double*, double*)> values;
  std::function<void(const Number*, Number*)> duals;
};

struct NistCase {
  std::string name;
  Eigen::Index points = 0;
  Eigen::VectorXd start, certified;
  std::variant<NistModel<2>, NistModel<3>, NistModel<4>, NistModel<5>, NistModel<6>, NistModel<7>,
               NistModel<8>, NistModel<9>>
      model;

  [[nodiscard]] bool has_six_digits(const double* b) const {
    return ((Eigen::VectorXd::Map(b, start.size()) - certified).array().abs() <=
            1e-6 * certified.array().abs())
        .all();
  }
};

/// Empty if the data is missing.
const std::vector<NistCase>& nist_cases();

/// Solves to a tolerance on the cost's relative decrease, and returns whether it has six digits.
using NistSolver = std::function<bool(const NistCase&, double)>;

/// With a tolerance of zero it sets no option.
bool nist_hookstep(const NistCase& fit, double tolerance);

}  // namespace bench
