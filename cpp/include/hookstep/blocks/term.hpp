#pragma once

#include <array>
#include <hookstep/core/calls.hpp>
#include <memory>
#include <string>
#include <vector>

namespace hookstep::detail {

/// Counts the calls that one Jacobian takes. The terms are parts of one function, so that is the
/// most that any of them makes.
class Tally {
 public:
  explicit Tally(Budget& budget) : budget_(&budget) {}

  /// For a term's k-th call, from one. False if it must not be made.
  bool charge(Index k) {
    if (k <= charged_) return budget_->has_time();
    charged_ = k;
    return budget_->charge();
  }

 private:
  Budget* budget_;
  Index charged_ = 0;
};

/// Some rows of a term. Each matrix has a row for each of them.
template <std::floating_point Scalar>
struct Chunk {
  using Matrix = Eigen::MatrixX<Scalar>;

  Index first = 0;
  int worker = 0;
  Matrix inputs{};          ///< The values of its blocks, side by side.
  Matrix lower{}, upper{};  ///< Their bounds, or empty.
  Matrix values{};
  /// Column j·height + i has the derivative of value i by input j. Empty unless it is wanted.
  Matrix slopes{};
  std::array<Matrix, 2> scratch{};
  Tally* tally = nullptr;  ///< With `slopes`.
};

/// A function of which each row of values depends on the same row of inputs alone.
template <std::floating_point Scalar>
class RowFunction {
 public:
  RowFunction() = default;
  RowFunction(const RowFunction&) = delete;
  RowFunction& operator=(const RowFunction&) = delete;
  virtual ~RowFunction() = default;

  /// Whether it takes all rows at once, on the caller's thread, and not any chunk on any thread.
  [[nodiscard]] virtual bool is_whole() const { return false; }
  /// Called before a solve, with the number of threads.
  virtual void reset(int /*workers*/, double /*epsilon*/) {}
  /// Fills the values, and the slopes if they are wanted. False if the budget ran out.
  virtual bool evaluate(Chunk<Scalar>& chunk) = 0;
  /// As for a source of Jacobians.
  [[nodiscard]] virtual double accuracy() const { return std::numeric_limits<Scalar>::epsilon(); }
  virtual bool refine(const Refinement& /*how*/) { return false; }
};

/// The blocks that one parameter of a function stands for: one for each row, or one for all.
struct Selection {
  int set = 0;
  std::vector<int> blocks;

  [[nodiscard]] int at(Index row) const { return blocks[blocks.size() == 1 ? 0 : row]; }
};

/// Residual blocks that share a function. Each is a row of `height` values.
template <std::floating_point Scalar>
struct Term {
  std::string name;
  Index rows = 0;
  Index height = 0;
  std::vector<Selection> arguments{};
  Loss loss{};  ///< On the squared norm of each row.
  std::shared_ptr<RowFunction<Scalar>> function{};
};

/// Scales each row of values to the norm whose square is its loss, and the slopes with that map's
/// derivative: by the ratio of the norms across the row, and by the slope of the new norm along it.
template <std::floating_point Scalar>
void apply_row_loss(const Loss& loss, Chunk<Scalar>& chunk) {
  using Vector = Eigen::VectorX<Scalar>;
  auto& values = chunk.values;
  const Index height = values.cols();
  Vector norms = values.rowwise().norm();
  for (Index row = 0; row < norms.size(); ++row) {
    if (!is_safe_sum(norms[row] * norms[row]))
      norms[row] = static_cast<Scalar>(safe_norm(values.row(row)));
  }
  if (!norms.allFinite()) return;
  Vector robust = norms;
  Vector along = Vector::Ones(norms.size());
  apply_loss(loss, robust, &along);
  const Vector across = (norms.array() > 0).select(robust.cwiseQuotient(norms), along);
  if (chunk.slopes.size() > 0) {
    const Vector inverse = (norms.array() > 0).select(norms.cwiseInverse(), Scalar(0));
    const Eigen::MatrixX<Scalar> unit = inverse.asDiagonal() * values;
    Vector outward(norms.size());
    for (Index first = 0; first < chunk.slopes.cols(); first += height) {
      outward.setZero();
      for (Index i = 0; i < height; ++i)
        outward += unit.col(i).cwiseProduct(chunk.slopes.col(first + i));
      outward.array() *= (along - across).array();
      for (Index i = 0; i < height; ++i) {
        auto slope = chunk.slopes.col(first + i);
        slope = slope.cwiseProduct(across) + outward.cwiseProduct(unit.col(i));
      }
    }
  }
  values = across.asDiagonal() * values;
}

}  // namespace hookstep::detail
