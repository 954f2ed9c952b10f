#include <hookstep/drivers/least_squares.hpp>

#include "nist.hpp"

namespace bench {

bool nist_hookstep(const NistCase& fit, double tolerance) {
  const auto solve = [&]<int N>(const NistModel<N>& model) {
    const auto residuals = [&]<class X>(const X& b, auto& r) {
      if constexpr (std::is_same_v<typename X::Scalar, double>) {
        model.values(b.data(), r.data());
      } else {
        model.duals(b.data(), r.data());
      }
    };
    hookstep::Options options;
    if (tolerance > 0) options.tolerances.ftol = tolerance;
    const auto result =
        hookstep::least_squares(hookstep::in_place(residuals, fit.points),
                                Eigen::Vector<double, N>(fit.start), options, hookstep::kLm);
    return result.success && fit.has_six_digits(result.x.data());
  };
  return std::visit(solve, fit.model);
}

}  // namespace bench
