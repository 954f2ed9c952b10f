// NIST's 54 fits to six digits. Every solver gets its Jacobian from the same dual numbers, and has
// its set-up timed too.

#include <array>
#include <cstdio>
#include <unsupported/Eigen/NonLinearOptimization>

#include "contest.hpp"
#include "nist.hpp"

#ifdef HOOKSTEP_HAS_CERES
#include <ceres/ceres.h>
#include <ceres/tiny_solver.h>
#endif
#ifdef HOOKSTEP_HAS_CMINPACK
#include <cminpack.h>
#endif

namespace bench {
namespace {

constexpr int kMostIterations = 2000;

/// Either output may be null. The Jacobian's entry (i, j) is at i·row_stride + j·column_stride.
template <int N>
class Evaluator {
 public:
  Evaluator(const NistModel<N>& model, Eigen::Index points) : model_(&model), duals_(points) {}

  void operator()(const double* b, double* r, double* jacobian, Eigen::Index row_stride,
                  Eigen::Index column_stride) const {
    if (jacobian == nullptr) return model_->values(b, r);
    std::array<typename NistModel<N>::Number, N> seeded;
    for (int j = 0; j < N; ++j) {
      seeded[j] = b[j];
      seeded[j].partials[j] = 1;
    }
    model_->duals(seeded.data(), duals_.data());
    for (int i = 0; i < points(); ++i) {
      if (r != nullptr) r[i] = duals_[i].value;
      for (int j = 0; j < N; ++j)
        jacobian[i * row_stride + j * column_stride] = duals_[i].partials[j];
    }
  }

  [[nodiscard]] int points() const { return static_cast<int>(duals_.size()); }

 private:
  const NistModel<N>* model_;
  mutable std::vector<typename NistModel<N>::Number> duals_;
};

/// The same with N erased, for the peers that gain nothing from knowing it.
using AnyEvaluator =
    std::function<void(const double*, double*, double*, Eigen::Index, Eigen::Index)>;

AnyEvaluator evaluator_of(const NistCase& fit) {
  return std::visit([&](const auto& model) { return AnyEvaluator(Evaluator(model, fit.points)); },
                    fit.model);
}

bool with_eigen(const NistCase& fit, double tolerance) {
  struct Functor {
    AnyEvaluator evaluate;
    int points;

    int operator()(const Eigen::VectorXd& b, Eigen::VectorXd& r) const {
      evaluate(b.data(), r.data(), nullptr, 0, 0);
      return 0;
    }
    int df(const Eigen::VectorXd& b, Eigen::MatrixXd& jacobian) const {
      evaluate(b.data(), nullptr, jacobian.data(), 1, points);
      return 0;
    }
    [[nodiscard]] int values() const { return points; }
  };
  Functor functor{evaluator_of(fit), static_cast<int>(fit.points)};
  Eigen::LevenbergMarquardt<Functor> solver(functor);
  solver.parameters.ftol = solver.parameters.xtol = tolerance;
  solver.parameters.maxfev = kMostIterations;
  Eigen::VectorXd b = fit.start;
  solver.minimize(b);
  return fit.has_six_digits(b.data());
}

#ifdef HOOKSTEP_HAS_CMINPACK
bool with_cminpack(const NistCase& fit, double tolerance) {
  AnyEvaluator evaluate = evaluator_of(fit);
  const auto call = [](void* context, int /*m*/, int /*n*/, const double* b, double* r,
                       double* jacobian, int stride, int wanted) {
    (*static_cast<AnyEvaluator*>(context))(b, wanted == 1 ? r : nullptr,
                                           wanted == 2 ? jacobian : nullptr, 1, stride);
    return 0;
  };
  const auto m = static_cast<int>(fit.points);
  const auto n = static_cast<int>(fit.start.size());
  Eigen::VectorXd b = fit.start;
  Eigen::MatrixXd work(m, n + 7);
  std::array<int, 9> pivots{};
  int calls = 0;
  int jacobians = 0;
  const auto spare = [&](int k) { return &work(0, n + k); };
  lmder(call, &evaluate, m, n, b.data(), spare(0), work.data(), m, tolerance, tolerance, 0,
        kMostIterations, spare(1), 1, 100, 0, &calls, &jacobians, pivots.data(), spare(2), spare(3),
        spare(4), spare(5), spare(6));
  return fit.has_six_digits(b.data());
}
#endif

#ifdef HOOKSTEP_HAS_CERES
class NistCost final : public ceres::CostFunction {
 public:
  explicit NistCost(const NistCase& fit)
      : evaluate_(evaluator_of(fit)), parameters_(fit.start.size()) {
    set_num_residuals(static_cast<int>(fit.points));
    mutable_parameter_block_sizes()->push_back(static_cast<int>(parameters_));
  }

  bool Evaluate(const double* const* b, double* r, double** jacobians) const override {
    evaluate_(b[0], r, jacobians != nullptr ? jacobians[0] : nullptr, parameters_, 1);
    return Eigen::VectorXd::Map(r, num_residuals()).allFinite();
  }

 private:
  AnyEvaluator evaluate_;
  Eigen::Index parameters_;
};

/// One residual block for all points, which is Ceres' quickest form.
template <ceres::LinearSolverType Linear>
bool with_ceres(const NistCase& fit, double tolerance) {
  Eigen::VectorXd b = fit.start;
  ceres::Problem problem;
  problem.AddResidualBlock(new NistCost(fit), nullptr, b.data());
  ceres::Solver::Options options;
  options.linear_solver_type = Linear;
  options.function_tolerance = options.parameter_tolerance = tolerance;
  options.gradient_tolerance = 0;
  options.max_num_iterations = kMostIterations;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  return fit.has_six_digits(b.data());
}

// NOLINTBEGIN(readability-identifier-naming, performance-enum-size): TinySolver fixes these.
template <int N>
struct TinyFunction {
  using Scalar = double;
  enum { NUM_RESIDUALS = Eigen::Dynamic, NUM_PARAMETERS = N };

  Evaluator<N> evaluate;

  [[nodiscard]] int NumResiduals() const { return evaluate.points(); }
  bool operator()(const double* b, double* r, double* jacobian) const {
    evaluate(b, r, jacobian, 1, NumResiduals());
    return true;
  }
};
// NOLINTEND(readability-identifier-naming, performance-enum-size)

/// Its tolerance on the cost is absolute, so the one on the step stands in.
bool with_tiny_solver(const NistCase& fit, double tolerance) {
  const auto solve = [&]<int N>(const NistModel<N>& model) {
    ceres::TinySolver<TinyFunction<N>> solver;
    solver.options.parameter_tolerance = tolerance;
    solver.options.function_tolerance = solver.options.gradient_tolerance =
        solver.options.cost_threshold = 0;
    solver.options.max_num_iterations = kMostIterations;
    Eigen::Vector<double, N> b = fit.start;
    solver.Solve(TinyFunction<N>{{model, fit.points}}, &b);
    return fit.has_six_digits(b.data());
  };
  return std::visit(solve, fit.model);
}
#endif

/// The loosest power of ten with which the solver gets the most fits right.
double best_tolerance(const NistSolver& solve) {
  double best = 0;
  std::ptrdiff_t most = -1;
  for (int digits = 6; digits <= 17; ++digits) {
    const double tolerance = std::pow(10.0, -digits);
    const auto solved = std::ranges::count_if(
        nist_cases(), [&](const NistCase& fit) { return solve(fit, tolerance); });
    if (solved > most) best = tolerance;
    most = std::max(most, solved);
  }
  return best;
}

void enter_solver(std::string name, const NistSolver& solve, double tolerance) {
  std::array<char, 32> label{};
  std::snprintf(label.data(), label.size(), ", tolerance %g", tolerance);
  name += tolerance > 0 ? label.data() : ", no options";
  for (const NistCase& fit : nist_cases())
    enter("nist", fit.name, name, [solve, &fit, tolerance] { return solve(fit, tolerance); });
}

}  // namespace

void enter_nist() {
  if (nist_cases().empty()) return missing("NIST's data sets (set HOOKSTEP_DATA)");
  const auto at_its_best = [](const char* name, const NistSolver& solve) {
    enter_solver(name, solve, best_tolerance(solve));
  };
  enter_solver("Hookstep lm", nist_hookstep, 0);
  at_its_best("Hookstep lm", nist_hookstep);
#ifdef HOOKSTEP_HAS_CERES
  FLAGS_minloglevel = 2;
  at_its_best("Ceres, dense QR", with_ceres<ceres::DENSE_QR>);
  at_its_best("Ceres, dense Cholesky", with_ceres<ceres::DENSE_NORMAL_CHOLESKY>);
  at_its_best("Ceres TinySolver", with_tiny_solver);
#else
  missing("Ceres (Debian's libceres-dev)");
#endif
#ifdef HOOKSTEP_HAS_CMINPACK
  at_its_best("cminpack lmder", with_cminpack);
#else
  missing("cminpack (Debian's libcminpack-dev)");
#endif
  at_its_best("Eigen LevenbergMarquardt", with_eigen);
}

}  // namespace bench
