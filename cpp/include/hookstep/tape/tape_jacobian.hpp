#pragma once

#include <hookstep/derivatives/second_order.hpp>
#include <hookstep/tape/sparse_rows.hpp>
#include <optional>

namespace hookstep::detail::tape {

/// A program's Jacobian, in the form that suits it: dense if it is small or mostly full, else
/// sparse, and an operator if it could not be stored.
class TapeJacobian {
 public:
  using Vector = Eigen::VectorXd;

  /// If it `mends`, slopes that are not finite are replaced in a dense Jacobian.
  TapeJacobian(const Program& program, bool mends) : machine_(program), mends_(mends) {}

  Machine& machine() { return machine_; }
  /// Of the last Jacobian; see `Machine::may_be_singular`.
  [[nodiscard]] bool may_be_singular() const { return may_be_singular_; }
  [[nodiscard]] bool is_operator() const { return form_ == Form::Products; }

  /// An operator stays valid while this object lives. False if the time ran out.
  bool evaluate(const Vector& x, AnyMatrix<double>& out, Budget& budget) {
    const Index m = machine_.program().tape().residuals();
    machine_.move_to(x);
    if (!form_) form_ = choose(m, x.size(), budget);
    may_be_singular_ = form_ != Form::Dense && machine_.may_be_singular();
    if (form_ == Form::Products) {
      out = products(x);
    } else if (form_ == Form::Sparse) {
      rows_.evaluate(machine_, holding<SparseRows::Sparse>(out));
    } else {
      return fill(x, dense_storage(holding<Eigen::MatrixXd>(out), m, x.size()), budget);
    }
    return true;
  }

 private:
  enum class Form : std::uint8_t { Dense, Sparse, Products };

  template <class Matrix>
  static Matrix& holding(AnyMatrix<double>& matrix) {
    if (!std::holds_alternative<Matrix>(matrix)) matrix.emplace<Matrix>();
    return std::get<Matrix>(matrix);
  }

  bool fill(const Vector& x, Eigen::MatrixXd& matrix, Budget& budget) {
    constexpr Index kSlowColumn = 100'000;  // So many slots take far longer than the clock does.
    const bool watches_time = machine_.program().value_slots() > kSlowColumn;
    bool in_time = true;
    double sum = 0;
    machine_.for_each_block([&](Index first, Index count) {
      may_be_singular_ = may_be_singular_ || machine_.may_be_singular();
      for (Index j = 0; j < x.size() && in_time; ++j) {
        machine_.column(j, &matrix(first, j));
        sum += matrix.col(j).segment(first, count).sum();
        in_time = !watches_time || budget.has_time();
      }
    });
    if (in_time && mends_ && !std::isfinite(sum)) replace_infinite_slopes(x, matrix);
    return in_time;
  }

  /// At the edge of a function's domain, as of a square root at zero, the slope of a short secant
  /// gives the solver something to go by. If there is none, the unknown cannot move.
  void replace_infinite_slopes(const Vector& x, Eigen::MatrixXd& matrix) {
    Vector here;
    Vector moved = x;
    Vector there;
    machine_.evaluate(here);
    for (Index j = 0; j < x.size() && here.allFinite(); ++j) {
      for (const double side : {1e-8, -1e-8}) {
        if (matrix.col(j).allFinite()) break;
        moved[j] = x[j] + side * (x[j] != 0 ? std::abs(x[j]) : 1);
        machine_.move_to(moved);
        machine_.evaluate(there);
        for (Index i = 0; i < here.size(); ++i) {
          const double slope = (there[i] - here[i]) / (moved[j] - x[j]);
          if (!std::isfinite(matrix(i, j)))
            matrix(i, j) = side < 0 && !std::isfinite(slope) ? 0 : slope;
        }
        moved[j] = x[j];
      }
    }
  }

  Form choose(Index m, Index n, Budget& budget) {
    if (n <= Folding::kFewUnknowns || m * n <= 40'000) return Form::Dense;
    machine_.linearize();
    const Index wanted = 50 * machine_.program().value_slots() + std::min<Index>(m * n, 20'000'000);
    const auto limit =
        static_cast<Index>(std::min(static_cast<double>(wanted), physical_memory() / 100));
    if (rows_.analyze(machine_, limit, budget) && 4 * rows_.entries() <= m * n) return Form::Sparse;
    rows_ = {};
    return std::min(m, n) < 4000 && 64.0 * static_cast<double>(m * n) < physical_memory()
               ? Form::Dense
               : Form::Products;
  }

  LinearOperator<double> products(const Vector& x) {
    const auto at_x = [&](void (Machine::*sweep)(const Vector&, Vector&)) {
      return [this, x, sweep](const Vector& v, Vector& out) {
        machine_.move_to(x);
        (machine_.*sweep)(v, out);
      };
    };
    return {machine_.program().tape().residuals(), x.size(), at_x(&Machine::multiply),
            at_x(&Machine::multiply_transposed)};
  }

  Machine machine_;
  SparseRows rows_;
  std::optional<Form> form_;
  bool mends_;
  bool may_be_singular_ = false;
};

}  // namespace hookstep::detail::tape
