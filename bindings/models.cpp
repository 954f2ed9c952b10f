#include <hookstep/model/gauss_newton.hpp>
#include <hookstep/model/newton.hpp>
#include <hookstep/model/quasi_newton.hpp>

#include "policies.hpp"

namespace hookstep::detail {
namespace {

template <DirectionModel Model>
class ErasedModel final : public AnyModel {
 public:
  ErasedModel(Model model, std::unique_ptr<Interface> part)
      : part_(std::move(part)), model_(std::move(model)) {}

  void reset(AnyState& state) override { model_.reset(state); }
  std::optional<Status> rebuild(AnyState& state) override { return model_.rebuild(state); }
  std::optional<Status> update(AnyState& state) override { return model_.update(state); }
  const Vector& gradient() override { return model_.gradient(); }
  const Vector& scale() override { return model_.scale(); }
  const Vector& newton_step() override { return model_.newton_step(); }
  bool is_stale() override { return model_.is_stale(); }
  bool is_nearly_singular() override { return model_.is_nearly_singular(); }
  bool is_exact() override { return model_.is_exact(); }
  bool is_rank_deficient() override { return model_.is_rank_deficient(); }

  double curvature([[maybe_unused]] const Vector& v) override {
    if constexpr (QuadraticModel<Model>) return model_.curvature(v);
    throw std::logic_error("this model has no curvature along a vector");
  }
  double predicted_decrease([[maybe_unused]] const Vector& step) override {
    if constexpr (QuadraticModel<Model>) return hookstep::predicted_decrease(model_, step);
    throw std::logic_error("this model predicts no decrease");
  }
  ShiftedSolution solve_shifted([[maybe_unused]] double damping,
                                [[maybe_unused]] Vector& step) override {
    if constexpr (ShiftedModel<Model>) return model_.solve_shifted(damping, step);
    throw std::logic_error("this model solves no shifted systems");
  }
  bool bend(Vector& step, const Vector& reached, double limit) override {
    if constexpr (requires { model_.bend(step, reached, limit); }) {
      return model_.bend(step, reached, limit);
    }
    return false;
  }

  const char* linear_solver() override {
    if constexpr (requires { model_.linear_solver(); }) return model_.linear_solver();
    return "none";
  }
  bool reject() override {
    if constexpr (requires { model_.reject(); }) return model_.reject();
    return false;
  }
  MatrixReport report() override {
    if constexpr (requires { model_.report(); }) return model_.report();
    return {};
  }
  const Dense* matrix() override {
    if constexpr (requires { model_.matrix(); }) return model_.matrix();
    return nullptr;
  }

 private:
  std::unique_ptr<Interface> part_;  ///< What the model refers to.
  Model model_;
};

template <DirectionModel Model>
std::unique_ptr<AnyModel> erase_model(Model model, std::unique_ptr<Interface> part = {}) {
  return std::make_unique<ErasedModel<Model>>(std::move(model), std::move(part));
}

}  // namespace

std::unique_ptr<AnyModel> make_model(const Settings& settings, Callbacks& callbacks) {
  const std::string& kind = settings.text("model");
  if (kind == "bfgs") return erase_model(FullBfgs{}.make<AnySpace>());
  if (kind == "lbfgs") return erase_model(LimitedBfgs{settings.integer("memory")}.make<AnySpace>());
  if (kind == "newton" || kind == "broyden") {
    const Conditioning conditioning{.min_rcond = settings.number("min_rcond"),
                                    .allow_singular = settings.flag("allow_singular"),
                                    .refuse_redundant = settings.flag("if_secant_pays")};
    if (kind == "newton") return erase_model(FreshJacobian{conditioning}.make<AnySpace>());
    return erase_model(Broyden{conditioning, settings.integer("patience")}.make<AnySpace>());
  }
  auto solver = make_linear_solver(settings, callbacks);
  GaussNewtonModel<AnySpace, AnyLinearSolver&> model(*solver);
  return erase_model(std::move(model), std::move(solver));
}

}  // namespace hookstep::detail
