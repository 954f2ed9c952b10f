#pragma once

#include <hookstep/blocks/differenced_rows.hpp>
#include <hookstep/derivatives/math.hpp>
#include <hookstep/derivatives/returned.hpp>
#include <tuple>

namespace hookstep::detail {

template <class Value, class Number, class Plain = std::remove_cvref_t<Value>>
inline constexpr bool kIsMadeOf = std::same_as<Plain, Number> || requires {
  requires std::same_as<typename Plain::Scalar, Number>;
};

/// A C++ function of blocks with these widths, and perhaps of the row's number, called row by row.
template <std::floating_point Scalar, class Function, int... Widths>
class Lambda {
 public:
  using Matrix = Eigen::MatrixX<Scalar>;
  template <class Number>
  using Blocks = std::tuple<Eigen::Vector<Number, Widths>...>;

  template <class Number>
  static constexpr bool kTakesRow =
      std::invocable<const Function&, const Eigen::Vector<Number, Widths>&..., Index>;
  template <class Number>
  static constexpr bool kTakes =
      kTakesRow<Number> || std::invocable<const Function&, const Eigen::Vector<Number, Widths>&...>;

  /// Eigen's vectors seem to convert to any other, so only the returned type shows a generic
  /// function.
  template <class Number>
  static constexpr bool works_in() {
    if constexpr (kTakesRow<Number>) {
      return kIsMadeOf<
          std::invoke_result_t<const Function&, const Eigen::Vector<Number, Widths>&..., Index>,
          Number>;
    } else if constexpr (kTakes<Number>) {
      return kIsMadeOf<
          std::invoke_result_t<const Function&, const Eigen::Vector<Number, Widths>&...>, Number>;
    }
    return false;
  }

  Lambda(Function function, std::string name, const std::array<Index, sizeof...(Widths)>& widths)
      : function_(std::move(function)), name_(std::move(name)), widths_(widths) {}

  template <class Number>
  [[nodiscard]] Blocks<Number> blank_blocks() const {
    return std::apply(
        [](auto... width) { return Blocks<Number>(Eigen::Vector<Number, Widths>::Zero(width)...); },
        widths_);
  }

  /// Calls visit(input's number, entry).
  template <class Number>
  static void for_each_entry(Blocks<Number>& blocks, auto visit) {
    Index j = 0;
    const auto visit_block = [&](auto& block) {
      for (Index k = 0; k < block.size(); ++k) visit(j++, block[k]);
    };
    std::apply([&](auto&... block) { (visit_block(block), ...); }, blocks);
  }

  /// Returns a vector, of `height` entries unless that is negative.
  template <class Number>
  auto call(const Blocks<Number>& blocks, Index row, Index height) const {
    if constexpr (std::floating_point<Number>)
      check_returned<decltype(invoke<Number>(blocks, row))>();
    auto value = as_vector<Number>(invoke<Number>(blocks, row));
    if (height >= 0 && value.size() != height)
      throw std::invalid_argument(name_ + " returned " + std::to_string(value.size()) +
                                  " residuals for row " + std::to_string(row) + ", but " +
                                  std::to_string(height) + " at first");
    return value;
  }

  void evaluate(const Matrix& inputs, Index first, Matrix& values) const {
    Blocks<Scalar> blocks = blank_blocks<Scalar>();
    for (Index row = 0; row < inputs.rows(); ++row) {
      for_each_entry<Scalar>(blocks, [&](Index j, Scalar& entry) { entry = inputs(row, j); });
      const auto value = call<Scalar>(blocks, first + row, values.cols());
      for (Index i = 0; i < value.size(); ++i) values(row, i) = value[i];
    }
  }

 private:
  template <class Number>
  decltype(auto) invoke(const Blocks<Number>& blocks, Index row) const {
    if constexpr (kTakesRow<Number>) {
      return std::apply(
          [&](const auto&... block) -> decltype(auto) { return function_(block..., row); }, blocks);
    } else {
      return std::apply(function_, blocks);
    }
  }

  template <class Number, class Value>
  static auto as_vector(const Value& value) {
    if constexpr (requires { Value::SizeAtCompileTime; }) {
      return Eigen::Vector<Number, Value::SizeAtCompileTime>(value);
    } else {
      return Eigen::Vector<Number, 1>(Number(value));
    }
  }

  Function function_;
  std::string name_;
  std::array<Index, sizeof...(Widths)> widths_;
};

/// The directions that dual numbers carry at once: all, if that is known and not too many.
template <int... Widths>
inline constexpr int kBlockDualWidth =
    ((Widths != Eigen::Dynamic) && ...) && (Widths + ...) <= 24 ? (Widths + ...) : 8;

/// Slopes from dual numbers.
template <std::floating_point Scalar, class Function, int... Widths>
class DualRows final : public RowFunction<Scalar> {
 public:
  static constexpr int kWidth = kBlockDualWidth<Widths...>;
  using Number = Dual<Scalar, kWidth>;

  explicit DualRows(Lambda<Scalar, Function, Widths...> lambda) : lambda_(std::move(lambda)) {}

  bool evaluate(Chunk<Scalar>& chunk) override {
    if (chunk.slopes.size() == 0) lambda_.evaluate(chunk.inputs, chunk.first, chunk.values);
    for (Index first = 0; first < chunk.inputs.cols() && chunk.slopes.size() > 0; first += kWidth)
      differentiate(chunk, first);
    return true;
  }

 private:
  /// By the inputs from `first`. In a large file, compilers would stop inlining the arithmetic.
#ifdef __GNUC__
  [[gnu::flatten]]
#endif
  void differentiate(Chunk<Scalar>& chunk, Index first) const {
    const Index height = chunk.values.cols();
    const Index count = std::min<Index>(kWidth, chunk.inputs.cols() - first);
    auto blocks = lambda_.template blank_blocks<Number>();
    lambda_.template for_each_entry<Number>(blocks, [&](Index j, Number& entry) {
      if (j >= first && j < first + count) entry.partials[j - first] = 1;
    });
    for (Index row = 0; row < chunk.inputs.rows(); ++row) {
      lambda_.template for_each_entry<Number>(
          blocks, [&](Index j, Number& entry) { entry.value = chunk.inputs(row, j); });
      const auto value = lambda_.template call<Number>(blocks, chunk.first + row, height);
      for (Index i = 0; i < height; ++i) {
        chunk.values(row, i) = value[i].value;
        for (Index k = 0; k < count; ++k)
          chunk.slopes(row, (first + k) * height + i) = value[i].partials[k];
      }
    }
  }

  Lambda<Scalar, Function, Widths...> lambda_;
};

/// By dual numbers if the function takes them, else by differences.
template <std::floating_point Scalar, class Function, int... Widths>
std::shared_ptr<RowFunction<Scalar>> row_function(Lambda<Scalar, Function, Widths...> lambda) {
  using Rows = DualRows<Scalar, Function, Widths...>;
  if constexpr (decltype(lambda)::template works_in<Dual<Scalar, kBlockDualWidth<Widths...>>>()) {
    return std::make_shared<Rows>(std::move(lambda));
  } else {
    return std::make_shared<DifferencedRows<Scalar>>(
        [lambda = std::move(lambda)](const auto& inputs, auto& values) {
          lambda.evaluate(inputs, 0, values);
        });
  }
}

}  // namespace hookstep::detail
