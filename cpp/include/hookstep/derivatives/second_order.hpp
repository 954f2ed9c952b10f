#pragma once

#include <cmath>
#include <functional>
#include <hookstep/core/objective.hpp>
#include <utility>
#include <variant>

namespace hookstep {

template <std::floating_point Scalar>
using AnyMatrix =
    std::variant<Eigen::MatrixX<Scalar>, Eigen::SparseMatrix<Scalar>, LinearOperator<Scalar>>;

/// The residuals' Hessians Hᵢ, as far as the user has them. What is missing comes from the other
/// function, or from differences of the Jacobian.
template <std::floating_point Scalar = double>
struct SecondDerivatives {
  using Function = std::function<AnyMatrix<Scalar>(const Eigen::VectorX<Scalar>&,
                                                   const Eigen::VectorX<Scalar>&)>;
  Function hess{};           ///< (x, y) ↦ Σ yᵢ·Hᵢ: the whole symmetric matrix, or an operator.
  Function hess_products{};  ///< (x, v) ↦ the n × m matrix (H₁·v, …, Hₘ·v).
};

namespace detail {

template <class Scalar>
void multiply(const AnyMatrix<Scalar>& matrix, const Eigen::VectorX<Scalar>& v,
              Eigen::VectorX<Scalar>& out) {
  std::visit([&](const auto& held) { multiply(held, v, out); }, matrix);
}

/// Copies a matrix into dense or sparse storage. An operator costs a product for each column.
template <class Scalar, EigenMatrix Out>
void copy_matrix(const AnyMatrix<Scalar>& matrix, Out& out) {
  const auto copy = [&](const auto& held) {
    if constexpr (DenseMatrix<Out>) {
      copy_dense(held, out);
    } else {
      copy_sparse(held, out);
    }
  };
  if (const auto* dense = std::get_if<0>(&matrix)) return copy(*dense);
  if (const auto* sparse = std::get_if<1>(&matrix)) return copy(*sparse);
  const auto& products = std::get<2>(matrix);
  Eigen::MatrixX<Scalar> columns;
  dense_storage(columns, products.rows(), products.cols());
  Eigen::VectorX<Scalar> image;
  for (Index j = 0; j < columns.cols(); ++j) {
    multiply<Scalar>(products, Eigen::VectorX<Scalar>::Unit(columns.cols(), j), image);
    columns.col(j) = image;
  }
  copy(columns);
}

template <class Scalar, EigenMatrix J>
AnyMatrix<Scalar> as_any_matrix(const J& jacobian) {
  return std::conditional_t<DenseMatrix<J>, Eigen::MatrixX<Scalar>, Eigen::SparseMatrix<Scalar>>(
      jacobian);
}

template <class Scalar>
AnyMatrix<Scalar> as_any_matrix(const LinearOperator<Scalar>& jacobian) {
  return jacobian;
}

/// The second derivatives of the weighted residual at one point.
template <std::floating_point Scalar>
class Curvatures {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Dense = Eigen::MatrixX<Scalar>;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  explicit Curvatures(SecondDerivatives<Scalar> given) : given_(std::move(given)) {}

  /// Moves to the current point, which has been linearized. Nothing is computed until it is asked
  /// for.
  template <class State>
  void move_to(State& state) {
    require(state.options.loss.is_linear() || !(given_.hess || given_.hess_products),
            "hess and hess_products cannot be used with a loss: leave them out");
    x_ = state.current.x;
    m_ = state.current.residual.size();
    root_weights_ = Vector::Ones(m_);
    if (state.options.weights.size() > 0)
      root_weights_ = state.options.weights.cwiseSqrt().template cast<Scalar>();
    root_weights_ *= static_cast<Scalar>(state.objective.scale());
    const auto& linear = state.objective.linearization();
    jacobian_ = as_any_matrix<Scalar>(linear.jacobian);
    // An unknown's size, or where that is next to nothing, the change that would matter.
    const auto telling = (Scalar(1e-4 * linear.level) / linear.column_norms.array()).min(Scalar(1));
    sizes_ = x_.array().abs().max(telling.isNaN().select(Scalar(1), telling));
    share_ = std::sqrt(linear.accuracy);
    jacobian_after_ = [&state](const Vector& step) {
      typename State::Space::Jacobian other;
      return state.objective.jacobian_elsewhere(state.current, step, other)
                 ? std::optional(as_any_matrix<Scalar>(other))
                 : std::nullopt;
    };
    slices_.resize(0, 0);
  }

  [[nodiscard]] const AnyMatrix<Scalar>& jacobian() const { return jacobian_; }

  /// Whether all m·n² second derivatives are worth holding at once.
  [[nodiscard]] bool is_small() const {
    return x_.size() <= 50 && m_ * x_.size() * x_.size() <= 20'000'000;
  }

  /// Σ yᵢ·Hᵢ.
  AnyMatrix<Scalar> weighted_sum(const Vector& y) {
    const Index n = x_.size();
    if (given_.hess && slices_.size() == 0) {
      return checked(given_.hess(x_, root_weights_.cwiseProduct(y)), "hess", n, n);
    }
    if (!is_small()) {
      const auto product = [this, y](const Vector& v, Vector& out) {
        out = jacobian_change(v).transpose() * y;
      };
      return LinearOperator<Scalar>{n, n, product, product};
    }
    const Dense& all = slices();
    const Vector sum = Eigen::Map<const Dense>(all.data(), m_, n * n).transpose() * y;
    return Dense(sum.reshaped(n, n));
  }

  /// The m × n matrix with the rows (Hᵢ·v)ᵀ: what the Jacobian gains along v.
  Sparse jacobian_change(const Vector& v) {
    Sparse change(m_, x_.size());
    if (v.isZero(0)) return change;
    if (given_.hess_products) {
      copy_matrix(checked(given_.hess_products(x_, v), "hess_products", x_.size(), m_), change);
      change = Sparse(change.transpose());
      for (Index k = 0; k < change.nonZeros(); ++k)
        change.valuePtr()[k] *= root_weights_[change.innerIndexPtr()[k]];
    } else {
      require(jacobian_.index() != 2,
              "a Jacobian that is an operator cannot be differenced: give hess_products (the exact "
              "Hessian can do with hess)");
      const auto step = static_cast<Scalar>(share_ / v.cwiseQuotient(sizes_).cwiseAbs().maxCoeff());
      for (const Scalar signed_step : {step, -step}) {
        const auto moved = jacobian_after_(signed_step * v);
        if (!moved) continue;
        Sparse here;
        copy_matrix(jacobian_, here);
        copy_matrix(*moved, change);
        change = (change - here) / signed_step;
        break;
      }
    }
    // An evaluation that fails leaves the Gauss-Newton model.
    if (!change.coeffs().allFinite()) change.setZero();
    return change;
  }

  /// Column j holds ∂J/∂xⱼ, so the product with v is `jacobian_change(v)`. For small problems.
  const Dense& slices() {
    const Index n = x_.size();
    if (slices_.size() > 0) return slices_;
    slices_.resize(m_ * n, n);
    for (Index j = 0; j < n; ++j)
      slices_.col(j) = Dense(jacobian_change(Vector::Unit(n, j))).reshaped();
    for (Index j = 0; j < n; ++j) {
      for (Index k = 0; k < j; ++k) {
        auto first = slices_.col(j).segment(k * m_, m_);
        auto second = slices_.col(k).segment(j * m_, m_);
        second = first = (first + second) / 2;
      }
    }
    return slices_;
  }

 private:
  static AnyMatrix<Scalar> checked(AnyMatrix<Scalar> matrix, const char* name, Index rows,
                                   Index cols) {
    const auto shape =
        std::visit([](const auto& held) { return shape_text(held.rows(), held.cols()); }, matrix);
    if (shape != shape_text(rows, cols)) {
      throw std::invalid_argument(std::string(name) + " returned shape " + shape + "; expected " +
                                  shape_text(rows, cols));
    }
    if (auto* products = std::get_if<2>(&matrix)) {
      products->apply = [apply = products->apply](const Vector& v, Vector& out) {
        apply(v, out);
        if (!out.allFinite()) out.setZero();
      };
    }
    const auto* dense = std::get_if<0>(&matrix);
    const auto* sparse = std::get_if<1>(&matrix);
    if ((dense && !dense->allFinite()) || (sparse && !std::isfinite(sparse->sum())))
      return Sparse(rows, cols);
    return matrix;
  }

  SecondDerivatives<Scalar> given_;
  std::function<std::optional<AnyMatrix<Scalar>>(const Vector&)> jacobian_after_;
  AnyMatrix<Scalar> jacobian_;
  Vector x_, root_weights_, sizes_;
  Dense slices_;
  Index m_ = 0;
  double share_ = 0;
};

}  // namespace detail
}  // namespace hookstep
