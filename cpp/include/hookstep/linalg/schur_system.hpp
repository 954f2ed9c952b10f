#pragma once

#include <cstdint>
#include <hookstep/linalg/block_gram.hpp>
#include <hookstep/linalg/dissection.hpp>
#include <hookstep/linalg/eliminated_row.hpp>
#include <hookstep/linalg/krylov.hpp>
#include <hookstep/linalg/sparse_factor.hpp>

namespace hookstep {

/// How the system that is left after the elimination is solved.
enum class Reduced : std::uint8_t { BySize, Dense, Sparse, Iterative };

namespace detail {

/// Solves (AᵀA + shift·I)·y = b for a block-sparse A, by eliminating independent blocks (Brown
/// 1958). With [U Wᵀ; W V] for the matrix and V = RᵀR, each eliminated row [W V] becomes [Y R] with
/// Y = R⁻ᵀW, and the kept blocks are left with the Schur complement S = U − YᵀY.
template <std::floating_point Scalar>
class SchurSystem {
 public:
  using Sparse = Eigen::SparseMatrix<Scalar>;
  using Vector = Eigen::VectorX<Scalar>;

  void analyze(const Sparse& matrix, const BlockStructure& structure,
               const std::vector<bool>& eliminated, Reduced wanted) {
    gram_.analyze(matrix, structure, eliminated);
    const bool free_choice = wanted == Reduced::BySize;
    const auto entries = static_cast<double>(matrix.nonZeros());
    // After an elimination, iterating takes hundreds of products where it would take thousands.
    const Index weight = matrix.nonZeros() / (gram_.kept < gram_.count() ? 10 : 1);
    reduced_ = wanted;
    Lists<> pattern;
    if (wanted != Reduced::Iterative) {
      const double most = std::max(kSmallComplement, kComplementOverMatrix * entries);
      pattern = gram_.pattern(true, free_choice ? most : kInfinity);
    }
    if (free_choice) reduced_ = choose(pattern, weight);
    if (reduced_ == Reduced::Dense) {
      require_dense_room<Scalar>(kept_columns(), kept_columns());
      pattern = completed(pattern);
    }
    if (is_direct()) analyze_complement(pattern, free_choice, weight);
    if (reduced_ == Reduced::Iterative) gram_.lay_out(gram_.pattern(false));
    couplings_ = gram_.layout.by_column(gram_.count(), gram_.kept);
  }

  /// Takes A = matrix·diag(factors).
  void load(const Sparse& matrix, const Vector& factors, int workers) {
    workers_ = useful_workers(workers, matrix.nonZeros());
    gram_.compute(matrix, factors, workers_);
  }

  /// Returns the least pivot over its diagonal entry, or zero if one was not positive. An iterative
  /// solve sees those of the diagonal blocks only.
  double factorize(double shift) {
    factors_.resize(gram_.values.size());
    std::vector<double> least(gram_.count(), 1);
    parallel_for(workers_, gram_.count(), [&](Index task, int /*worker*/) {
      const auto block = static_cast<int>(task);
      const auto [first, height, stride] = gram_.layout.panels[block];
      std::copy_n(&gram_.values[first], Index{height} * stride, &factors_[first]);
      for (int k = 0; k < height; ++k) {
        // A column of zeros, as of an unknown that a bound holds, gets no step whatever its entry.
        Scalar& entry = factors_[gram_.diagonal(block, k)];
        entry = entry == 0 ? 1 : entry + static_cast<Scalar>(shift);
      }
      if (block >= gram_.kept) least[block] = eliminate(&factors_[first], height, stride);
    });
    const double pivot = std::ranges::min(least);
    if (!(pivot > 0) || gram_.kept == 0) return pivot;
    return std::min(pivot, is_direct() ? factorize_complement() : factorize_diagonal());
  }

  /// v ← the solution for v. An iterative solve goes on while `go_on(iterations, remainder)`.
  void solve(Vector& v, auto go_on) {
    work_ = v(gram_.order);
    line_.resize(kept_columns());
    for_each_eliminated([&](const Row& row, Scalar* own) {
      row.solve_transposed(own);
      row.subtract_transposed(own, work_.data());
    });
    kept_ = work_.head(kept_columns());
    if (is_direct() && gram_.kept > 0) ldlt_.solve(kept_);
    if (!is_direct()) iterate(go_on);
    work_.head(kept_columns()) = kept_;
    for_each_eliminated([&](const Row& row, Scalar* own) {
      row.subtract(work_.data(), own);
      row.solve(own);
    });
    v(gram_.order) = work_;
  }

  /// Where nothing is eliminated, calls visit(i, j, entry) for the inverse's entries at columns of
  /// A that share a block or a row. A pair may come twice.
  void for_each_inverse_entry(auto visit) {
    const Vector entries = ldlt_.inverse_entries();
    for_each_kept_entry([&, p = Index{0}](int i, int j) mutable {
      visit(gram_.order[i], gram_.order[j], entries[p++]);
    });
  }

  [[nodiscard]] bool is_direct() const { return reduced_ != Reduced::Iterative; }
  [[nodiscard]] const char* name() const {
    if (gram_.kept == gram_.count()) return is_direct() ? "sparse" : "iterative";
    if (reduced_ == Reduced::Dense) return "schur-dense";
    return is_direct() ? "schur-sparse" : "schur-iterative";
  }

  /// About how many solves take as long as the factorization of S.
  [[nodiscard]] double solves_per_factorization() const {
    return is_direct() && gram_.kept == gram_.count() ? ldlt_.solves_per_factorization() : 0;
  }

 private:
  /// S is not formed if it has more entries than both of these allow. It would then take longer to
  /// form than the iteration does, which needs only Y.
  static constexpr double kSmallComplement = 1e7, kComplementOverMatrix = 5;
  /// From this share of its entries, the factors of S are full in any order.
  static constexpr double kFullShare = 0.5;

  using Row = EliminatedRow<Scalar>;

  [[nodiscard]] int kept_columns() const { return gram_.firsts[gram_.kept]; }

  Row row_of(int block) {
    const auto [first, height, stride] = gram_.layout.panels[block];
    const auto cells = gram_.layout.cells[block];
    return {&factors_[first],    height,      stride, cells.first(cells.size() - 1),
            gram_.firsts.data(), line_.data()};
  }

  /// Calls visit(row, its part of `work_`).
  void for_each_eliminated(auto visit) {
    for (int block = gram_.kept; block < gram_.count(); ++block)
      visit(row_of(block), &work_[gram_.firsts[block]]);
  }

  /// Calls visit(i, j) in the order of the values, which is that of a matrix stored by columns j.
  void for_each_kept_entry(auto visit) const {
    for (int block = 0; block < gram_.kept; ++block) {
      for (int j = gram_.firsts[block]; j < gram_.firsts[block + 1]; ++j) {
        for (const auto& cell : gram_.layout.cells[block]) {
          for (int k = 0; k < cell.width; ++k) visit(gram_.firsts[cell.block] + k, j);
        }
      }
    }
  }

  [[nodiscard]] Reduced choose(const Lists<>& pattern, Index entries) const {
    if (pattern.size() == 0) return Reduced::Iterative;
    const bool full = pattern.starts[gram_.kept] >= kFullShare * square(gram_.kept) / 2;
    if (!full) return Reduced::Sparse;
    return is_dear(std::pow(kept_columns(), 3) / 3, entries) ? Reduced::Iterative : Reduced::Dense;
  }

  [[nodiscard]] Lists<> completed(const Lists<>& pattern) const {
    return {gram_.count(), [&](auto add) {
              for (int block = 0; block < gram_.count(); ++block) {
                for (int other = 0; other <= block && block < gram_.kept; ++other)
                  add(block, other);
                if (block < gram_.kept) continue;
                for (const int other : pattern[block]) add(block, other);
              }
            }};
  }

  /// Ordering the blocks is far quicker than ordering their columns.
  [[nodiscard]] std::vector<int> order_of_complement() const {
    Sparse graph(gram_.kept, gram_.kept);
    for (int block = 0; block < gram_.kept; ++block) {
      graph.startVec(block);
      for (const auto& cell : gram_.layout.cells[block]) graph.insertBack(cell.block, block) = 1;
    }
    graph.finalize();
    std::vector<int> order;
    for (const int block : order_of_blocks(graph, 1.0 * kept_columns() / gram_.kept)) {
      for (int k = 0; k < gram_.width(block); ++k) order.push_back(gram_.firsts[block] + k);
    }
    return order;
  }

  /// A complete pattern makes the factors one dense panel.
  void analyze_complement(const Lists<>& pattern, bool may_iterate, Index entries) {
    gram_.lay_out(pattern);
    if (gram_.kept == 0) return;
    Lists<> columns;
    columns.starts.resize(kept_columns() + 1);
    columns.items.reserve(gram_.diagonal(gram_.kept - 1, gram_.width(gram_.kept - 1) - 1) + 1);
    for_each_kept_entry([&](int i, int j) {
      columns.items.push_back(i);
      columns.starts[j + 1] = static_cast<int>(columns.items.size());
    });
    const auto weigh = [&](const Supernodes& tree) {
      const double bytes = sizeof(Scalar) * static_cast<double>(tree.values);
      if (may_iterate && (is_dear(tree.operations, entries) || !has_room(bytes)))
        throw FillsIn(false);
      require_room("the factor of a sparse matrix", kept_columns(), kept_columns(), bytes,
                   "Use the iterative solver");
    };
    try {
      ldlt_.analyze({columns.starts.data(), columns.items.data(), kept_columns()},
                    order_of_complement(), weigh);
    } catch (const FillsIn&) {
      reduced_ = Reduced::Iterative;
    }
  }

  double factorize_complement() {
    Vector diagonal(kept_columns());
    for (int block = 0; block < gram_.kept; ++block) {
      for (int k = 0; k < gram_.width(block); ++k)
        diagonal[gram_.firsts[block] + k] = factors_[gram_.diagonal(block, k)];
    }
    if (gram_.kept < gram_.count())
      gram_.add_product(gram_.layout, couplings_, factors_.data(), -1, gram_.kept, factors_.data(),
                        workers_);
    if (!ldlt_.factorize(factors_.data())) return 0;
    return std::max<double>(ldlt_.pivots().cwiseQuotient(diagonal).minCoeff(), 0);
  }

  /// The diagonal blocks of S, which precondition it.
  double factorize_diagonal() {
    diagonal_blocks_.resize(gram_.kept);
    std::vector<double> least(gram_.kept);
    parallel_for(workers_, gram_.kept, [&](Index task, int /*worker*/) {
      const Row row = row_of(static_cast<int>(task));
      std::vector<Scalar>& block = diagonal_blocks_[task];
      block.resize(row.height * row.height);
      for (int k = 0; k < std::ssize(block); ++k) block[k] = row.r(k / row.height, k % row.height);
      add_gram_row<Scalar>(gram_.layout, factors_.data(), couplings_[static_cast<int>(task)], -1,
                           block.data(), row.height, nullptr);
      least[task] = eliminate(block.data(), row.height, row.height);
    });
    return std::ranges::min(least);
  }

  /// Conjugate gradients on S, whose products need only U and Y (Agarwal and others 2010).
  void iterate(auto go_on) {
    Vector image;
    const auto negated_product = [&](const Vector& v, Vector& out) {
      out.setZero();
      for (int block = 0; block < gram_.count(); ++block) {
        const Row row = row_of(block);
        const int first = gram_.firsts[block];
        image.setZero(row.height);
        row.subtract(v.data(), image.data());
        if (block >= gram_.kept) {
          row.subtract_transposed(image.data(), out.data());
          continue;
        }
        row.subtract_transposed(&v[first], out.data());
        for (int i = 0; i < row.height; ++i) {
          for (int j = 0; j < row.height; ++j) image[i] -= row.r(i, j) * v[first + j];
          out[first + i] += image[i];
        }
      }
    };
    const auto precondition = [&](const Vector& v, Vector& out) {
      out = v;
      for (int block = 0; block < gram_.kept; ++block) {
        const Row row{diagonal_blocks_[block].data(), gram_.width(block), gram_.width(block)};
        row.solve_transposed(&out[gram_.firsts[block]]);
        row.solve(&out[gram_.firsts[block]]);
      }
    };
    conjugate_gradients(negated_product, precondition, Vector(-kept_), kept_, go_on);
  }

  BlockGram<Scalar> gram_;
  Lists<BlockRows::Place> couplings_;  ///< The cells of Y in each kept column.
  SparseLdlt<Scalar> ldlt_;
  std::vector<std::vector<Scalar>> diagonal_blocks_;
  Vector factors_;  ///< In the layout of `gram_`: S, or U if it iterates, and then each [Y R].
  Vector work_, kept_, line_;
  Reduced reduced_ = Reduced::BySize;
  int workers_ = 1;
};

}  // namespace detail
}  // namespace hookstep
