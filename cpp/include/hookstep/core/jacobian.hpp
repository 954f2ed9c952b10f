#pragma once

#include <Eigen/SparseCore>
#include <concepts>
#include <hookstep/core/entries.hpp>
#include <hookstep/core/linear_operator.hpp>
#include <hookstep/core/memory.hpp>

// All that the library asks of a Jacobian, factorizations aside. Callers leave these names
// unqualified, so another storage type joins by overloading them.

namespace hookstep::detail {

template <class T>
concept SparseMatrix = std::derived_from<T, Eigen::SparseMatrixBase<T>>;

template <class T>
concept EigenMatrix = DenseMatrix<T> || SparseMatrix<T>;

template <EigenMatrix J>
bool has_transpose(const J& /*jacobian*/) {
  return true;
}

/// Eigen's kernels take longer to start than a product with so many entries takes.
inline constexpr Index kSmallProduct = 64;

/// Whether a product with a matrix of this type can be worth those kernels.
template <EigenMatrix J>
inline constexpr bool kMayBeLarge =
    J::SizeAtCompileTime == Eigen::Dynamic || J::SizeAtCompileTime > kSmallProduct;

/// out = J·v.
template <EigenMatrix J, DenseMatrix In, DenseMatrix Out>
void multiply(const J& jacobian, const In& v, Out& out) {
  if constexpr (DenseMatrix<J>) {
    if (jacobian.size() <= kSmallProduct) {
      out.setZero(jacobian.rows());
      for (Index j = 0; j < jacobian.cols(); ++j) {
        for (Index i = 0; i < jacobian.rows(); ++i) out[i] += jacobian(i, j) * v[j];
      }
      return;
    }
  }
  if constexpr (kMayBeLarge<J>) out.noalias() = jacobian * v;
}

/// ‖J·v‖². A long dense J goes in pieces, which leaves most of `work` untouched, and so unpaged.
template <class J, DenseMatrix In, DenseMatrix Work>
double squared_image(const J& jacobian, const In& v, Work& work) {
  if constexpr (DenseMatrix<J> && Work::SizeAtCompileTime == Eigen::Dynamic) {
    constexpr Index kPiece = 4096;
    if (jacobian.rows() > kPiece) {
      double sum = 0;
      for (Index first = 0; first < jacobian.rows(); first += kPiece) {
        auto piece = work.head(std::min(kPiece, jacobian.rows() - first));
        piece.noalias() = jacobian.middleRows(first, piece.size()) * v;
        sum += piece.squaredNorm();
      }
      return sum;
    }
  }
  multiply(jacobian, v, work);
  return dot(work, work);
}

/// out = Jᵀ·v.
template <EigenMatrix J, DenseMatrix In, DenseMatrix Out>
void multiply_transposed(const J& jacobian, const In& v, Out& out) {
  if constexpr (DenseMatrix<J>) {
    if (jacobian.size() <= kSmallProduct) {
      set_entries(out, jacobian.cols(), [&](Index j) {
        return sum_entries(v.size(), [&](Index i) { return jacobian(i, j) * v[i]; });
      });
      return;
    }
  }
  if constexpr (kMayBeLarge<J>) out.noalias() = jacobian.transpose() * v;
}

/// Calls visit(row, entry) down column j.
template <class J>
  requires EigenMatrix<std::remove_const_t<J>>
void for_each_in_column(J& jacobian, Index j, auto visit) {
  if constexpr (DenseMatrix<J>) {
    for (Index i = 0; i < jacobian.rows(); ++i) visit(i, jacobian(i, j));
  } else {
    for (typename J::InnerIterator entry(jacobian, j); entry; ++entry)
      visit(entry.row(), entry.valueRef());
  }
}

/// out = |J|·v, with the absolute value taken entry by entry.
template <EigenMatrix J, DenseMatrix In, DenseMatrix Out>
void multiply_absolute(const J& jacobian, const In& v, Out& out) {
  out.setZero(jacobian.rows());
  for (Index j = 0; j < jacobian.cols(); ++j)
    for_each_in_column(jacobian, j, [&](Index i, auto entry) { out[i] += v[j] * std::abs(entry); });
}

/// The 2-norm of each column. A non-finite entry gives a non-finite norm.
template <EigenMatrix J, DenseMatrix Out>
void column_norms(const J& jacobian, Out& out) {
  out.resize(jacobian.cols());
  for (Index j = 0; j < jacobian.cols(); ++j) {
    using Scalar = typename J::Scalar;
    if constexpr (DenseMatrix<J> && !J::IsRowMajor) {
      out[j] = static_cast<Scalar>(
          safe_norm(jacobian.data() + j * jacobian.outerStride(), jacobian.rows()));
    } else if constexpr (DenseMatrix<J>) {
      out[j] = static_cast<Scalar>(safe_norm(jacobian.col(j)));
    } else {
      const Scalar* first = jacobian.valuePtr() + jacobian.outerIndexPtr()[j];
      out[j] = static_cast<Scalar>(safe_norm(first, jacobian.col(j).nonZeros()));
    }
  }
}

/// out = diag(factors)·J.
template <EigenMatrix J, DenseMatrix Factors>
void scale_rows(const J& jacobian, const Factors& factors, J& out) {
  out = jacobian;
  for (Index j = 0; j < out.cols(); ++j)
    for_each_in_column(out, j, [&](Index i, auto& entry) { entry *= factors[i]; });
}

/// J ← J·diag(factors).
template <EigenMatrix J, DenseMatrix Factors>
void scale_columns(J& jacobian, const Factors& factors) {
  for (Index j = 0; j < jacobian.cols(); ++j) {
    if (factors[j] != 1)
      for_each_in_column(jacobian, j, [&](Index /*i*/, auto& entry) { entry *= factors[j]; });
  }
}

/// out = std::move(jacobian), which copies a sparse matrix in Eigen 3.4.
template <class J>
void give_away(J& jacobian, J& out) {
  if constexpr (SparseMatrix<J>) {
    out.swap(jacobian);
  } else {
    out = std::move(jacobian);
  }
}

/// The dense matrix into which differences and dual numbers write their columns.
template <DenseMatrix J>
J& dense_storage(J& jacobian, Index rows, Index cols) {
  require_dense_room<typename J::Scalar>(rows, cols);
  jacobian.resize(rows, cols);
  return jacobian;
}

/// The sparse matrix into which they write.
template <SparseMatrix J>
J& sparse_storage(J& jacobian) {
  return jacobian;
}

template <EigenMatrix J, DenseMatrix Out>
void copy_dense(const J& jacobian, Out& out) {
  require_dense_room<typename J::Scalar>(jacobian.rows(), jacobian.cols());
  out = jacobian;
}

template <EigenMatrix J, SparseMatrix Out>
void copy_sparse(const J& jacobian, Out& out) {
  if constexpr (DenseMatrix<J>) {
    out = jacobian.sparseView();
  } else {
    out = jacobian;
  }
}

/// The reverse: stores a dense matrix in a Jacobian of any type.
template <DenseMatrix In, EigenMatrix J>
void store_dense(const In& matrix, J& jacobian) {
  if constexpr (DenseMatrix<J>) {
    jacobian = matrix;
  } else {
    copy_sparse(matrix, jacobian);
  }
}

template <SparseMatrix In, EigenMatrix J>
void store_sparse(const In& matrix, J& jacobian) {
  jacobian = matrix;
}

}  // namespace hookstep::detail
