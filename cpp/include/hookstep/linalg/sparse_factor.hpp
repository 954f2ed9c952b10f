#pragma once

#include <Eigen/SparseLU>
#include <algorithm>
#include <cstdint>
#include <exception>
#include <hookstep/core/budget.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/linalg/banded_lu.hpp>
#include <hookstep/linalg/sparse_ldlt.hpp>
#include <memory>
#include <span>
#include <vector>

namespace hookstep {

/// Whether a sparse matrix is factorized in band storage.
enum class Banding : std::uint8_t { IfNarrow, Always, Never };

namespace detail {

/// Whether a factorization that fills in goes ahead, or throws `FillsIn` before it begins.
enum class Fill : std::uint8_t { Accept, Refuse };
struct FillsIn : std::exception {
  explicit FillsIn(bool fits) : fits_in_memory(fits) {}
  bool fits_in_memory;
};

/// Whether iterating is likely to beat a factorization of so many operations.
inline bool is_dear(double operations, Index entries) {
  constexpr double kQuickOperations = 1e10;  // About a second.
  // As dear as thousands of iterations, which a grid in two dimensions never is.
  constexpr double kOperationsPerEntry = 5e4;
  return operations >
         std::max(kQuickOperations, kOperationsPerEntry * static_cast<double>(entries));
}

/// A row with more entries than this would make a product of the matrix with itself far denser.
template <SparseMatrix Sparse>
Index dense_row_threshold(const Sparse& matrix) {
  return std::max<Index>(200,
                         static_cast<Index>(2 * std::sqrt(static_cast<double>(matrix.nonZeros()))));
}

/// Remembers a sparsity pattern, so that its analysis is done once.
class PatternMemo {
 public:
  /// Calls `analyze` if the pattern of this compressed matrix differs from the last for which that
  /// returned.
  template <SparseMatrix Sparse>
  void update(const Sparse& matrix, PhaseClock& phases, auto analyze) {
    const std::span pointers(matrix.outerIndexPtr(), matrix.cols() + 1);
    const std::span indices(matrix.innerIndexPtr(), matrix.nonZeros());
    if (std::ranges::equal(pointers, pointers_) && std::ranges::equal(indices, indices_)) return;
    pointers_.clear();
    const auto timed = phases.analysing();
    analyze();
    indices_.assign(indices.begin(), indices.end());
    pointers_.assign(pointers.begin(), pointers.end());
  }

 private:
  std::vector<int> pointers_, indices_;
};

/// The least pivot of Eigen's sparse LU, or zero if it failed. A failed allocation leaves its
/// `info` unset, and shows only in the message.
template <class Lu>
double smallest_pivot_of(const Lu& lu) {
  const std::string failure = lu.lastErrorMessage();
  if (failure.find("MEMORY") != std::string::npos) throw std::bad_alloc();
  if (!failure.empty()) return 0;
  double smallest = kInfinity;
  for (Index j = 0; j < lu.cols(); ++j) {
    typename Lu::SCMatrix::InnerIterator entry(lu.matrixL().m_mapL, j);
    while (entry && entry.index() != j) ++entry;
    smallest = std::min<double>(smallest, entry ? std::abs(entry.value()) : 0);
  }
  return smallest;
}

/// A factorization of a square sparse matrix: banded LU, LDLᵀ or LU. Both `factorize` functions
/// return the smallest pivot, relative to the entries around it; zero means that they failed.
template <std::floating_point Scalar>
class SparseFactor {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  explicit SparseFactor(Banding banding, Fill fill = Fill::Accept)
      : banding_(banding), fill_(fill) {}

  void accept_fill() { fill_ = Fill::Accept; }

  /// Whether `matrix` goes in band storage. With `mirror` it is one triangle of a symmetric matrix.
  [[nodiscard]] bool is_narrow(const Sparse& matrix, bool mirror) {
    band_ = bandwidths(matrix);
    const Index width = band_.lower + band_.upper + 1;
    if (mirror) band_.lower = band_.upper = std::max(band_.lower, band_.upper);
    return banding_ == Banding::Always ||
           (banding_ == Banding::IfNarrow && width * matrix.cols() <= 3 * matrix.nonZeros());
  }

  /// For a symmetric matrix, of which the upper triangle is given.
  double factorize_symmetric(const Sparse& upper, PhaseClock& phases) {
    const auto timed = phases.factorizing();
    if (is_narrow(upper, true)) return factorize_band(upper, true);
    symmetric_pattern_.update(upper, phases, [&] {
      ldlt_.analyze(upper, [&](const Supernodes& tree) { weigh(tree, upper, 1); });
    });
    kind_ = Kind::Ldlt;
    solves_ = 0;
    if (!ldlt_.factorize(upper)) return 0;
    const Vector pivots = ldlt_.pivots();
    if (pivots.minCoeff() > 0 || pivots.maxCoeff() < 0) solves_ = ldlt_.solves_per_factorization();
    const Vector diagonal = upper.diagonal();
    return (pivots.array().abs() / diagonal.array().abs().max(pivots.array().abs())).minCoeff();
  }

  /// For a matrix whose columns have entries of about one.
  double factorize_general(const Sparse& matrix, PhaseClock& phases) {
    const auto timed = phases.factorizing();
    if (is_narrow(matrix, false)) return factorize_band(matrix, false);
    // It is singular, and Eigen's LU never returns from sizing its storage for so few entries.
    if (matrix.nonZeros() < matrix.cols()) return 0;
    general_pattern_.update(matrix, phases, [&] {
      weigh_general(matrix);
      lu_.reset();
    });
    if (!lu_ || !lu_->lastErrorMessage().empty()) {  // Eigen never clears the message.
      const auto analysing = phases.analysing();
      lu_ = std::make_unique<Eigen::SparseLU<Sparse>>();
      lu_->analyzePattern(matrix);
    }
    kind_ = Kind::Lu;
    solves_ = 0;
    lu_->factorize(matrix);
    return smallest_pivot_of(*lu_);
  }

  void solve(Vector& v) {
    if (kind_ == Kind::Band) banded_.solve(v);
    if (kind_ == Kind::Ldlt) ldlt_.solve(v);
    if (kind_ == Kind::Lu) v = lu_->solve(Vector(v));
  }

  void solve_transposed(Vector& v) {
    if (kind_ == Kind::Band) banded_.solve_transposed(v);
    if (kind_ == Kind::Ldlt) solve(v);
    if (kind_ == Kind::Lu) v = lu_->transpose().solve(Vector(v));
  }

  /// How many solves take as long as the last factorization did; zero unless it is definite.
  [[nodiscard]] double solves_per_factorization() const { return solves_; }
  [[nodiscard]] bool is_banded() const { return kind_ == Kind::Band; }

 private:
  enum class Kind : std::uint8_t { Band, Ldlt, Lu };

  /// Pivoting takes about this many times the memory of LDLᵀ, and its square the time.
  static constexpr double kLuOverLdlt = 4;

  void weigh(const Supernodes& tree, const Sparse& matrix, double factor) const {
    // Little else is as large, so the room for further copies is not needed.
    const double bytes = 0.4 * factor * sizeof(Scalar) * static_cast<double>(tree.values);
    const bool dear = is_dear(square(factor) * tree.operations, matrix.nonZeros());
    if (fill_ == Fill::Refuse && (dear || !has_room(bytes))) throw FillsIn(has_room(bytes));
    require_room("the factor of a sparse matrix", matrix.rows(), matrix.cols(), bytes,
                 "Use the iterative solver");
  }

  /// If each equation stands beside its own unknown, the factors of J + Jᵀ are the least that LU
  /// needs. In another order of the rows they say nothing, and those of JᵀJ are the most.
  void weigh_general(const Sparse& matrix) const {
    const Index n = matrix.cols();
    Sparse pattern = matrix;
    pattern.coeffs() = 1;
    const bool aligned = 2 * pattern.diagonal().sum() >= static_cast<Scalar>(n);
    if (aligned) {
      pattern += Sparse(pattern.transpose());
    } else {
      const Vector counts = pattern * Vector::Ones(n);
      const auto dense = static_cast<Scalar>(dense_row_threshold(matrix));
      pattern.prune([&](Index i, Index /*j*/, Scalar /*entry*/) { return counts[i] <= dense; });
      pattern = Sparse(pattern.transpose()) * pattern;
    }
    Supernodes().analyze(Sparse(pattern.template triangularView<Eigen::Upper>()),
                         [&](const Supernodes& found) {
                           weigh(found, matrix, aligned ? kLuOverLdlt : kLuOverLdlt / 2);
                         });
  }

  double factorize_band(const Sparse& matrix, bool mirror) {
    kind_ = Kind::Band;
    solves_ = 0;
    banded_.factorize(matrix, band_, mirror);
    return banded_.smallest_pivot();
  }

  Banding banding_;
  Fill fill_;
  Bandwidths band_;
  Kind kind_ = Kind::Ldlt;
  BandedLu<Scalar> banded_;
  SparseLdlt<Scalar> ldlt_;
  std::unique_ptr<Eigen::SparseLU<Sparse>> lu_;
  PatternMemo symmetric_pattern_, general_pattern_;
  double solves_ = 0;
};

}  // namespace detail
}  // namespace hookstep
