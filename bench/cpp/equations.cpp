// The 55 systems by differences, to max |f| ≤ 1e-8. Each solver's workspace is made beforehand.

#include <hookstep/drivers/root.hpp>
#include <memory>

#include "contest.hpp"
#include "systems.hpp"

#ifdef HOOKSTEP_HAS_CMINPACK
#include <cminpack.h>
#endif

namespace bench {
namespace {

constexpr double kLargestResidual = 1e-8;

template <int N = Eigen::Dynamic>
void enter_hookstep(const systems::Case& system, const char* name, const hookstep::Options& options,
                    const hookstep::MethodLike auto& method) {
  using Vector = Eigen::Vector<double, N>;
  const auto residual = [function = system.function](const Vector& x, Vector& f) {
    function(static_cast<int>(x.size()), x.data(), f.data());
  };
  const auto problem = [&] {
    if constexpr (N == Eigen::Dynamic) {
      return hookstep::in_place(residual, system.start.size());
    } else {
      return hookstep::in_place<N>(residual);
    }
  };
  auto made = hookstep::root_solver<Vector>(problem(), options, method);
  enter("equations", system.name, name,
        [solver = std::make_shared<decltype(made)>(std::move(made)), start = Vector(system.start)] {
          const auto& result = solver->solve(start);
          return result.success && result.fun.cwiseAbs().maxCoeff() <= kLargestResidual;
        });
}

/// The default method on vectors of a fixed size, if the system has at most N unknowns.
template <int N>
void enter_fixed(const systems::Case& system, const char* name, const hookstep::Options& options) {
  if constexpr (N == 0) {
    enter_hookstep(system, name, options, hookstep::kAutoRoot);
  } else if (system.start.size() == N) {
    enter_hookstep<N>(system, name, options, hookstep::kAutoRoot);
  } else {
    enter_fixed<N - 1>(system, name, options);
  }
}

#ifdef HOOKSTEP_HAS_CMINPACK
/// hybrd has no test on the residual, so its callback ends the solve as soon as there is a root.
void enter_cminpack(const systems::Case& system) {
  const auto n = static_cast<int>(system.start.size());
  enter("equations", system.name, "cminpack hybrd",
        [=, x = system.start, work = Eigen::MatrixXd(n, 2 * n + 7),
         function = system.function]() mutable {
          const auto call = [](void* context, int size, const double* at, double* f,
                               int /*purpose*/) {
            (*static_cast<systems::Function*>(context))(size, at, f);
            return std::all_of(f, f + size,
                               [](double value) { return std::abs(value) <= kLargestResidual; })
                       ? -1
                       : 0;
          };
          const auto spare = [&](int k) { return &work(0, 2 * n + k); };
          int calls = 0;
          x = system.start;
          work.col(2 * n + 1).setOnes();
          return hybrd(call, static_cast<void*>(&function), n, x.data(), spare(0), 1e-14,
                       200 * (n + 1), n - 1, n - 1, 0, spare(1), 2, 100, 0, &calls, work.data(), n,
                       &work(0, n), n * (n + 1) / 2, spare(2), spare(3), spare(4), spare(5),
                       spare(6)) < 0;
        });
}
#endif

}  // namespace

void enter_equations() {
  for (const systems::Case& system : systems::cases()) {
    const hookstep::Options options{.tolerances = {.ftol = kLargestResidual}};
    hookstep::Options unscaled = options;  // As hybrd is, by its diag of ones.
    unscaled.scaling.x_scale.setOnes(system.start.size());
    enter_hookstep(system, "Hookstep, ftol 1e-8", options, hookstep::kAutoRoot);
    enter_fixed<4>(system, "Hookstep, ftol 1e-8, fixed sizes up to 4", options);
    enter_hookstep(system, "Hookstep broyden, x_scale 1", unscaled, hookstep::kBroyden);
    enter_hookstep(system, "Hookstep, no options", {}, hookstep::kAutoRoot);
#ifdef HOOKSTEP_HAS_CMINPACK
    enter_cminpack(system);
#else
    missing("cminpack (Debian's libcminpack-dev)");
#endif
  }
}

}  // namespace bench
