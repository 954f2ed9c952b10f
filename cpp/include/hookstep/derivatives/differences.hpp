#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <hookstep/core/objective.hpp>
#include <hookstep/core/options.hpp>
#include <hookstep/derivatives/layout.hpp>
#include <hookstep/derivatives/step_size.hpp>
#include <type_traits>
#include <utility>
#include <vector>

namespace hookstep {

enum class Scheme : std::uint8_t {
  Adaptive,  ///< Forward, then central for the last iterations.
  Forward,
  Central,
  Textbook,  ///< Forward by √ε·(1 + |xⱼ|) whatever happens, so each group costs exactly one call.
};

struct DifferenceSettings {
  Scheme scheme = Scheme::Adaptive;
  /// Fixes the step at relative_step·|xⱼ|, or at relative_step where xⱼ is zero. One entry serves
  /// all unknowns. If empty, each step is chosen from the rounding and curvature that are seen.
  Eigen::VectorXd relative_step{};
};

namespace detail {

/// A Jacobian by finite differences, one group of columns at a time.
template <SpaceLike Space, class Layout = DenseLayout<Space>>
class Differences {
 public:
  using Scalar = typename Space::Scalar;
  using Vector = typename Space::Vector;
  using Residual = typename Space::Residual;

  explicit Differences(DifferenceSettings settings = {}, Layout layout = {})
      : settings_(std::move(settings)), layout_(std::move(layout)) {
    const auto& steps = settings_.relative_step;
    require(are_positive(steps), "diff_step must be finite and positive");
    require(steps.size() == 0 || !textbook(), "the textbook scheme has a step of its own");
  }

  void reset(Index /*residuals*/, Index /*unknowns*/) {
    central_ = settings_.scheme == Scheme::Central;
    known_ = false;
    start_level_ = kInfinity;
    precision_ = Precision(Space::kEpsilon);
  }

  bool refine(const Refinement& how) {
    bool refined = settings_.scheme == Scheme::Adaptive && !std::exchange(central_, true);
    if (!calibrates()) return refined;
    if (how.noise > 10 * std::max(precision_.noise, precision_.value * start_level_)) {
      precision_.noise = how.noise;
      known_ = false;
      refined = true;
    }
    if (how.long_steps && central_ && !std::exchange(precision_.long_steps, true)) refined = true;
    return refined;
  }

  /// For a function that has changed: no column of the last Jacobian is kept as constant.
  void forget_columns() {
    for (StepSize& size : sizes_) size.set_constant(false);
  }

  static bool is_costly() { return std::is_same_v<Layout, DenseLayout<Space>>; }

  [[nodiscard]] double accuracy() const { return accuracy_; }

  template <class Calls>
  bool evaluate(Calls& calls, const Vector& x, const Residual& residual,
                typename Space::Jacobian& jacobian) {
    const bool intact = layout_.attach(jacobian, residual.size(), x.size()) && known_;
    if (precision_.epsilon != calls.epsilon) precision_ = Precision(calls.epsilon);
    if (!std::exchange(known_, true)) begin(x);
    far_.resize(residual.size());
    const auto running = [&] { return !calls.budget.exhausted(); };
    move_.setZero(x.size());
    const bool coarse = intact && settings_.scheme == Scheme::Adaptive && !central_ && calibrates();
    const bool spares = coarse && std::ranges::any_of(sizes_, &StepSize::is_constant) &&
                        all_entries(x.size(), [&](Index j) {
                          return std::abs(x[j] - anchor_[j]) <= kTrustedSpans * span_[j];
                        });
    finds_constants_ = coarse && !spares;
    if (finds_constants_)
      set_entries(span_, x.size(), [&](Index j) { return std::abs(x[j] - anchor_[j]); });
    if (!spares) anchor_ = x;
    for (Index j = 0; j < x.size(); ++j) {
      sizes_[j].move_to(x[j]);
      if (!spares) sizes_[j].set_constant(false);
      steps_[j] = sizes_[j].is_constant() ? 0 : first_step(j, x[j]);
    }
    for (Index g = 0; g < layout_.groups() && running(); ++g)
      sample(calls, x, residual, g, central_);
    finds_constants_ = false;
    layout_.measure_levels(x, residual, sizes_);
    if (std::isinf(start_level_)) start_level_ = safe_norm(residual);
    if (calibrates()) {
      // A second pass follows if the first finds the function less precise than was assumed.
      double assumed = 0;
      for (int pass = 0; pass < 2 && precision_.value > assumed; ++pass) {
        assumed = precision_.value;
        responsive_ =
            std::ranges::any_of(sizes_, [](const StepSize& size) { return size.slope() > 0; });
        for (Index g = 0; g < layout_.groups() && running(); ++g) calibrate(calls, x, residual, g);
      }
    }
    estimate_accuracy();
    return running();
  }

 private:
  static constexpr int kMaxRetries = 8;
  /// A column whose entries stay the same to this share over a step is constant, as that of an
  /// offset is. Until the differences are refined, it is kept for so many lengths of that step.
  static constexpr Scalar kSameEntry = 3e-6, kTrustedSpans = 30;
  static constexpr bool kDynamic = Space::kUnknowns == Eigen::Dynamic;

  [[nodiscard]] bool textbook() const { return settings_.scheme == Scheme::Textbook; }

  [[nodiscard]] bool calibrates() const {
    return settings_.relative_step.size() == 0 && !textbook();
  }

  void begin(const Vector& x) {
    if (settings_.relative_step.size() > 1) {
      require_length("diff_step", settings_.relative_step.size(), x.size(), "unknown");
    }
    if constexpr (kDynamic) sizes_.resize(x.size());
    std::ranges::fill(sizes_, StepSize());
    for (Vector* vector : {&steps_, &near_offsets_, &far_offsets_, &span_})
      vector->resize(x.size());
  }

  /// Steps lead away from zero, which many functions may not cross.
  [[nodiscard]] Scalar first_step(Index j, double value) const {
    if (textbook())
      return static_cast<Scalar>(std::sqrt(precision_.epsilon) * (1 + std::abs(value)));
    const auto& fixed = settings_.relative_step;
    const double step = fixed.size() == 0
                            ? sizes_[j].ideal(precision_, central_)
                            : fixed[fixed.size() == 1 ? 0 : j] * (value != 0 ? std::abs(value) : 1);
    const double least =
        4 * precision_.epsilon * std::abs(value) + std::numeric_limits<Scalar>::min();
    return static_cast<Scalar>(std::copysign(std::max(step, least), value));
  }

  /// Repeats the columns whose step was too short for the rounding or too long for the curvature.
  template <class Calls>
  void calibrate(Calls& calls, const Vector& x, const Residual& residual, Index g) {
    for (int retry = 0; retry < kMaxRetries; ++retry) {
      bool any = false;
      for (const Index j : layout_.group(g)) {
        steps_[j] = static_cast<Scalar>(
            std::copysign(sizes_[j].retry(precision_, central_, responsive_), x[j]));
        // A box too narrow for a better step ends the search for one.
        if (sizes_[j].is_near(std::abs(calls.box.fit(j, x[j], steps_[j], 0.5))) &&
            calls.box.is_bounded() && retry > 0)
          steps_[j] = 0;
        if (sizes_[j].would_cycle(std::abs(steps_[j]))) steps_[j] = 0;
        any = any || steps_[j] != 0;
      }
      if (!any || !sample(calls, x, residual, g, true)) return;
      for (const Index j : layout_.group(g)) {
        if (sizes_[j].is_long()) layout_.localize(j, x, residual, sizes_);
        const double implied = sizes_[j].implied_precision(precision_);
        if (implied > precision_.value) precision_.set(implied);
      }
    }
  }

  void estimate_accuracy() {
    const double floor = central_ ? square(precision_.cube_root) : precision_.square_root;
    accuracy_ = precision_.long_steps ? 100 * precision_.value : floor;
    for (const StepSize& size : sizes_) {
      if (size.slope() > 0 && !size.is_constant())
        accuracy_ = std::max(accuracy_, size.error(precision_));
    }
    accuracy_ = std::min(2 * accuracy_, 1000 * floor);
  }

  /// Calls the function with each unknown of the group moved by factor(j) times its step, and
  /// notes the offsets as they were rounded. False if the value is not finite.
  template <class Calls>
  bool call(Calls& calls, const Vector& x, Index g, auto factor, Vector& offsets, Residual& out) {
    for (const Index j : layout_.group(g)) move_[j] = static_cast<Scalar>(factor(j) * steps_[j]);
    calls.box.plus(x, move_, moved_);
    for (const Index j : layout_.group(g)) {
      offsets[j] = moved_[j] - x[j];
      move_[j] = 0;
    }
    return calls(moved_, out) && std::isfinite(out.sum());
  }

  /// Writes the group's columns that have a step, from one or two calls. Where the function is not
  /// finite, the other side and shorter steps are tried. False if none of that helped.
  template <class Calls>
  bool sample(Calls& calls, const Vector& x, const Residual& residual, Index g, bool three_point) {
    const bool first =
        std::ranges::none_of(layout_.group(g), [&](Index j) { return sizes_[j].is_sampled(); });
    bool moves = false;
    for (const Index j : layout_.group(g)) {
      const bool wanted = steps_[j] != 0;
      steps_[j] = static_cast<Scalar>(calls.box.fit(j, x[j], steps_[j], 0.5));
      if (wanted && x[j] + steps_[j] == x[j]) {
        steps_[j] = 0;
        if (first) layout_.for_each(j, [](Index /*i*/, Scalar& entry) { entry = 0; });
      }
      moves = moves || steps_[j] != 0;
    }
    if (!moves) return false;
    double factor = 1;
    const auto near_side = [&](Index /*j*/) { return factor; };
    for (int retry = 0; !call(calls, x, g, near_side, near_offsets_, near_); ++retry) {
      if (!first) return false;
      if (retry == 5 || textbook()) {
        for (const Index j : layout_.group(g)) {
          layout_.for_each(j,
                           [](Index /*i*/, Scalar& entry) { entry = static_cast<Scalar>(kNaN); });
        }
        return false;
      }
      factor *= retry % 2 == 0 ? -1 : -1e-3;
    }
    if (three_point && (central_ || !are_equal(near_, residual))) {
      const auto opposite = [&](Index j) {
        return std::abs(steps_[j]) <
                       std::min(0.5 * std::abs(x[j]), calls.box.room(j, x[j], -steps_[j]))
                   ? -1.0
                   : 2.0;
      };
      const auto beyond = [&](Index /*j*/) { return 2 * factor; };
      three_point = (factor == 1 && call(calls, x, g, opposite, far_offsets_, far_)) ||
                    call(calls, x, g, beyond, far_offsets_, far_);
    } else {
      three_point = false;
    }
    for (const Index j : layout_.group(g)) {
      if (steps_[j] == 0) continue;
      if (near_offsets_[j] != 0) {
        write_column(j, residual, three_point);
      } else if (first) {  // The only side on which the function is finite is outside the box.
        layout_.for_each(j, [](Index /*i*/, Scalar& entry) { entry = static_cast<Scalar>(kNaN); });
      }
    }
    return true;
  }

  void write_column(Index j, const Residual& residual, bool three_point) {
    const Scalar a = near_offsets_[j];
    const Scalar b = three_point ? far_offsets_[j] : 0;
    // The slope at x of the line or the parabola through the points, and its change over a.
    const auto first = [&](Index i) { return (near_[i] - residual[i]) / a; };
    const auto bend = [&](Index i) {
      return ((far_[i] - residual[i]) / b - first(i)) * (a / (b - a));
    };
    if (b == 0 || b == a) {
      if (finds_constants_) {
        bool same = sizes_[j].slope() > 0;
        layout_.for_each(j, [&](Index i, Scalar entry) {
          same = same && std::abs(entry - first(i)) <= kSameEntry * std::abs(entry);
        });
        sizes_[j].set_constant(same);
      }
      layout_.for_each(j, [&](Index i, Scalar& entry) { entry = first(i); });
      sizes_[j].record(std::abs(a), layout_.norm(j));
      return;
    }
    layout_.for_each(j, [&](Index i, Scalar& entry) { entry = bend(i); });
    const double change = 2 * layout_.norm(j);
    layout_.for_each(j, [&](Index i, Scalar& entry) { entry = first(i) - entry; });
    sizes_[j].record(std::abs(a), layout_.norm(j), change);
  }

  DifferenceSettings settings_;
  Layout layout_;
  std::conditional_t<kDynamic, std::vector<StepSize>,
                     std::array<StepSize, std::max(Space::kUnknowns, 1)>>
      sizes_{};
  Vector move_ = blank<Vector>();  ///< Zero between calls.
  Vector moved_ = blank<Vector>();
  Vector anchor_ = blank<Vector>();  ///< Where every column was last differenced.
  Vector span_ = blank<Vector>();    ///< The step that led there.
  Vector steps_ = blank<Vector>();
  Vector near_offsets_ = blank<Vector>();
  Vector far_offsets_ = blank<Vector>();
  Residual near_ = blank<Residual>();
  Residual far_ = blank<Residual>();
  Precision precision_{Space::kEpsilon};
  double start_level_ = kInfinity;  ///< Noise below its rounding error is no news.
  double accuracy_ = 0;
  bool central_ = false;
  bool known_ = false;
  bool responsive_ = false;
  bool finds_constants_ = false;
};

}  // namespace detail
}  // namespace hookstep
