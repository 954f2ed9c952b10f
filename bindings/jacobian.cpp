#include "types.hpp"

namespace hookstep::detail {

void refuse_operator() {
  throw std::invalid_argument(
      "this needs the Jacobian as a matrix, not an operator: use the default model and "
      "linear_solver");
}

bool has_transpose(const AnyJacobian& jacobian) {
  return std::visit([](const auto& matrix) { return has_transpose(matrix); }, jacobian.storage);
}

void multiply(const AnyJacobian& jacobian, const Vector& v, Vector& out) {
  std::visit([&](const auto& matrix) { multiply(matrix, v, out); }, jacobian.storage);
}

double squared_image(const AnyJacobian& jacobian, const Vector& v, Vector& work) {
  return std::visit([&](const auto& matrix) { return squared_image(matrix, v, work); },
                    jacobian.storage);
}

void multiply_transposed(const AnyJacobian& jacobian, const Vector& v, Vector& out) {
  std::visit([&](const auto& matrix) { multiply_transposed(matrix, v, out); }, jacobian.storage);
}

void multiply_absolute(const AnyJacobian& jacobian, const Vector& v, Vector& out) {
  std::visit([&](const auto& matrix) { multiply_absolute(matrix, v, out); }, jacobian.storage);
}

void column_norms(const AnyJacobian& jacobian, Vector& out) {
  std::visit([&](const auto& matrix) { column_norms(matrix, out); }, jacobian.storage);
}

void scale_rows(const AnyJacobian& jacobian, const Vector& factors, AnyJacobian& out) {
  std::visit(
      [&]<class Matrix>(const Matrix& matrix) {
        if (!std::holds_alternative<Matrix>(out.storage)) out.storage.emplace<Matrix>();
        scale_rows(matrix, factors, std::get<Matrix>(out.storage));
      },
      jacobian.storage);
}

void scale_columns(AnyJacobian& jacobian, const Vector& factors) {
  std::visit([&](auto& matrix) { scale_columns(matrix, factors); }, jacobian.storage);
}

Dense& dense_storage(AnyJacobian& jacobian, Index rows, Index cols) {
  if (!std::holds_alternative<Dense>(jacobian.storage)) jacobian.storage.emplace<Dense>();
  return dense_storage(std::get<Dense>(jacobian.storage), rows, cols);
}

Sparse& sparse_storage(AnyJacobian& jacobian) {
  if (!std::holds_alternative<Sparse>(jacobian.storage)) jacobian.storage.emplace<Sparse>();
  return std::get<Sparse>(jacobian.storage);
}

void give_away(AnyJacobian& jacobian, AnyJacobian& out) {
  if (auto* sparse = std::get_if<Sparse>(&jacobian.storage))
    return sparse_storage(out).swap(*sparse);
  out = std::move(jacobian);
}

void copy_dense(const AnyJacobian& jacobian, Dense& out) {
  visit_matrix(jacobian, [&](const auto& matrix) { copy_dense(matrix, out); });
}

void store_dense(const Dense& matrix, AnyJacobian& jacobian) { jacobian.storage = matrix; }

}  // namespace hookstep::detail
