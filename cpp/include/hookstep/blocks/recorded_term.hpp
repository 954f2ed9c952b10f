#pragma once

#include <hookstep/blocks/term.hpp>
#include <hookstep/tape/recorded_function.hpp>

namespace hookstep::detail {

/// A function that was recorded on all rows. The tape's unknowns are the inputs, column by column,
/// with one entry for a column that all rows share. Its residuals are the values, row by row.
class RecordedTerm final : public RowFunction<double> {
 public:
  using Vector = Eigen::VectorXd;

  /// `function` must outlive this.
  RecordedTerm(tape::RecordedFunction& function, std::vector<bool> shared)
      : function_(&function), shared_(std::move(shared)) {}

  [[nodiscard]] bool is_whole() const override { return true; }

  bool evaluate(Chunk<double>& chunk) override {
    const Index rows = chunk.values.rows();
    const Index height = chunk.values.cols();
    const Vector x = packed(chunk.inputs);
    function_->residual(x, image_);
    require_length("the residual", image_.size(), rows * height, "of the first call's");
    chunk.values = image_.reshaped(height, rows).transpose();
    if (chunk.slopes.size() == 0) return true;
    // Rows are independent, so one product gives every row's slope by one input.
    const auto fill = [&](auto product) {
      Vector seed = Vector::Zero(x.size());
      for (Index j = 0, first = 0; j < chunk.inputs.cols(); first += length(j++, rows)) {
        seed.segment(first, length(j, rows)).setOnes();
        product(seed);
        seed.segment(first, length(j, rows)).setZero();
        chunk.slopes.middleCols(j * height, height) = image_.reshaped(height, rows).transpose();
      }
    };
    if (tape::Machine& machine = function_->machine_at(x); !machine.may_be_singular()) {
      fill([&](const Vector& seed) { machine.multiply(seed, image_); });
      if (chunk.slopes.allFinite()) return true;
    }
    if (chunk.lower.size() > 0) function_->set_bounds({packed(chunk.lower), packed(chunk.upper)});
    Budget unlimited;
    function_->jacobian(x, jacobian_, unlimited);
    fill([&](const Vector& seed) { multiply(jacobian_, seed, image_); });
    return true;
  }

 private:
  [[nodiscard]] Index length(Index input, Index rows) const { return shared_.at(input) ? 1 : rows; }

  [[nodiscard]] Vector packed(const Eigen::MatrixXd& inputs) const {
    Vector x(inputs.size());
    Index size = 0;
    for (Index j = 0; j < inputs.cols(); size += length(j++, inputs.rows()))
      x.segment(size, length(j, inputs.rows())) = inputs.col(j).head(length(j, inputs.rows()));
    return x.head(size);
  }

  tape::RecordedFunction* function_;
  std::vector<bool> shared_;
  Vector image_;
  AnyMatrix<double> jacobian_;
};

}  // namespace hookstep::detail
