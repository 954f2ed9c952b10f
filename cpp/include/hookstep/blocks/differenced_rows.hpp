#pragma once

#include <functional>
#include <hookstep/blocks/term.hpp>
#include <hookstep/derivatives/differences.hpp>

namespace hookstep::detail {

/// Slopes by finite differences. One call moves the same input of every row, so there are as many
/// as the blocks are wide. To `Differences` that is a function of one number for each input, which
/// stands at the input's median size and moves each row in proportion to its own.
template <std::floating_point Scalar>
class DifferencedRows final : public RowFunction<Scalar> {
 public:
  using Matrix = Eigen::MatrixX<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;
  /// From inputs to values, which have their size already.
  using Function = std::function<void(const Matrix&, Matrix&)>;

  explicit DifferencedRows(Function function, DifferenceSettings settings = {})
      : function_(std::move(function)), differences_(std::move(settings)) {}

  [[nodiscard]] bool is_whole() const override { return true; }
  [[nodiscard]] double accuracy() const override { return differences_.accuracy(); }
  bool refine(const Refinement& how) override { return differences_.refine(how); }

  void reset(int /*workers*/, double epsilon) override {
    differences_.reset(0, 0);
    epsilon_ = epsilon;
    inputs_.resize(0, 0);
  }

  bool evaluate(Chunk<Scalar>& chunk) override {
    const bool wants_slopes = chunk.slopes.size() > 0;
    Index made = 0;
    if (!wants_slopes || inputs_.size() == 0 || inputs_ != chunk.inputs) {
      if (wants_slopes && !chunk.tally->charge(++made)) return false;
      values_.resizeLike(chunk.values);
      inputs_.resize(0, 0);
      function_(chunk.inputs, values_);
      inputs_ = chunk.inputs;
    }
    chunk.values = values_;
    return !wants_slopes || differentiate(chunk, made);
  }

 private:
  using Space = hookstep::Space<Scalar>;
  /// An input below this share of the median may be small by chance, and moves as one of that size.
  static constexpr Scalar kLeastShare = 0.01;

  bool differentiate(Chunk<Scalar>& chunk, Index made) {
    Bounds box;
    const Vector centre = choose_moves(chunk, box);
    Matrix moved = inputs_;
    Matrix values = values_;
    Budget* budget = nullptr;
    const auto along = [&](const Vector& at, Vector& out) {
      if (!chunk.tally->charge(++made)) budget->stop();
      moved = inputs_ + factors_ * (at - centre).asDiagonal();
      if (chunk.lower.size() > 0) moved = moved.cwiseMax(chunk.lower).cwiseMin(chunk.upper);
      if (!budget->exhausted()) function_(moved, values);
      out = values.reshaped();
    };
    Calls<Space, decltype(along)> calls{.function = along, .epsilon = epsilon_};
    budget = &calls.budget;
    calls.box.set(box);
    differences_.forget_columns();
    if (!differences_.evaluate(calls, centre, values_.reshaped(), columns_)) return false;
    const Index height = values_.cols();
    chunk.slopes = columns_.reshaped(inputs_.rows(), chunk.slopes.cols());
    for (Index k = 0; k < chunk.slopes.cols(); ++k) {
      const auto factors = factors_.col(k / height).array();
      chunk.slopes.col(k) = (factors != 0).select(chunk.slopes.col(k).array() / factors, Scalar(0));
    }
    return true;
  }

  /// Each row moves away from zero, unless it has more room the other way. Returns the medians, and
  /// their bounds that keep every row inside its own.
  Vector choose_moves(const Chunk<Scalar>& chunk, Bounds& box) {
    const Index width = inputs_.cols();
    Vector centre(width);
    factors_.resizeLike(inputs_);
    if (chunk.lower.size() > 0)
      box = {Eigen::VectorXd::Constant(width, -kInfinity),
             Eigen::VectorXd::Constant(width, kInfinity)};
    for (Index j = 0; j < width; ++j) {
      centre[j] = static_cast<Scalar>(median_size(inputs_.col(j)));
      for (Index row = 0; row < inputs_.rows(); ++row) {
        const Scalar value = inputs_(row, j);
        Scalar& factor = factors_(row, j);
        factor = std::copysign(value == 0 ? 1 : std::max(std::abs(value) / centre[j], kLeastShare),
                               value);
        if (chunk.lower.size() == 0) continue;
        const Scalar above = chunk.upper(row, j) - value;
        const Scalar below = value - chunk.lower(row, j);
        if (above != below) factor = std::copysign(factor, above - below);
        if (above + below == 0) factor = 0;
        if (factor == 0) continue;
        box.upper[j] =
            std::min<double>(box.upper[j], centre[j] + std::max(above, below) / std::abs(factor));
        box.lower[j] =
            std::max<double>(box.lower[j], centre[j] - std::min(above, below) / std::abs(factor));
      }
    }
    return centre;
  }

  Function function_;
  Differences<Space> differences_;
  Matrix inputs_, values_;  ///< Of the last call.
  Matrix factors_;          ///< How far each input moves, for each unit that its median does.
  Matrix columns_;
  double epsilon_ = 0;
};

}  // namespace hookstep::detail
