// The 20-link chain with its Jacobian, to max |r| ≤ 1e-12, with set-up included.

#include "chain.hpp"

#include <hookstep/hookstep.hpp>

#include "ceres_support.hpp"
#include "contest.hpp"

namespace bench {
namespace {

constexpr Chain kSketch{20};

bool is_closed(const Eigen::VectorXd& x) {
  Eigen::VectorXd r(kSketch.residuals());
  kSketch(x, r);
  return r.cwiseAbs().maxCoeff() <= 1e-12;
}

void enter_method(const std::string& name, const auto& method, auto jacobian) {
  enter("chain", "20", "Hookstep, " + name, [=, start = kSketch.start()] {
    const auto problem =
        hookstep::with_jacobian(hookstep::in_place(kSketch, kSketch.residuals()), jacobian);
    const auto result = hookstep::least_squares(problem, start, {}, method);
    return result.success && is_closed(result.x);
  });
}

#ifdef HOOKSTEP_HAS_CERES
class LinkCost final : public ceres::SizedCostFunction<1, 2, 2> {
 public:
  bool Evaluate(const double* const* ends, double* r, double** jacobians) const override {
    const Eigen::Vector2d link = Eigen::Vector2d::Map(ends[1]) - Eigen::Vector2d::Map(ends[0]);
    r[0] = link.norm() - 1;
    for (int k = 0; jacobians != nullptr && k < 2; ++k) {
      if (jacobians[k] != nullptr)
        Eigen::Vector2d::Map(jacobians[k]) = (2 * k - 1) * link.normalized();
    }
    return true;
  }
};

/// The pinned ends are constants, which leaves Ceres the smaller problem.
void enter_ceres(const std::string& name, const ceres::Solver::Options& options) {
  enter("chain", "20", name, [options, start = kSketch.start()] {
    Eigen::VectorXd x = start;
    x.head<2>().setZero();
    x.tail<2>() << kSketch.span(), 0;
    ceres::Problem problem;
    auto* cost = new LinkCost;
    for (Eigen::Index i = 0; i < kSketch.links; ++i)
      problem.AddResidualBlock(cost, nullptr, &x[2 * i], &x[2 * i + 2]);
    problem.SetParameterBlockConstant(x.data());
    problem.SetParameterBlockConstant(&x[2 * kSketch.links]);
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    return is_closed(x);
  });
}
#endif

}  // namespace

void enter_chain() {
  enter_method("no options", hookstep::kAuto, kSketch.dense_jacobian());
  enter_method("dogleg", hookstep::kDogleg, kSketch.dense_jacobian());
  enter_method("bfgs", hookstep::kBfgs, kSketch.dense_jacobian());
  enter_method("lbfgs", hookstep::kLbfgs, kSketch.dense_jacobian());
  enter_method("cg", hookstep::kCg, kSketch.sparse_jacobian());
#ifdef HOOKSTEP_HAS_CERES
  for (const auto& [name, type] : {std::pair("dense QR", ceres::DENSE_QR),
                                   {"dense Cholesky", ceres::DENSE_NORMAL_CHOLESKY},
                                   {"sparse Cholesky", ceres::SPARSE_NORMAL_CHOLESKY}}) {
    ceres::Solver::Options options = bold_options(type, 1e8);
    options.gradient_tolerance = 1e-13;
    options.parameter_tolerance = 0;
    enter_ceres(std::string("Ceres, ") + name, options);
  }
#endif
}

}  // namespace bench
