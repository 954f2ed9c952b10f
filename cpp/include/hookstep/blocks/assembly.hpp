#pragma once

#include <hookstep/blocks/term.hpp>
#include <hookstep/blocks/unknown_blocks.hpp>
#include <hookstep/core/jacobian.hpp>
#include <hookstep/core/parallel.hpp>
#include <hookstep/linalg/lists.hpp>

namespace hookstep::detail {

/// The residual of all terms, row after row, and its sparse Jacobian by the steps of the blocks.
/// A block's columns have the same rows, so the Jacobian's values lie in dense panels.
template <std::floating_point Scalar>
class Assembly {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Matrix = Eigen::MatrixX<Scalar>;
  using Sparse = Eigen::SparseMatrix<Scalar>;

  UnknownBlocks<Scalar> blocks;

  void add(Term<Scalar> term) {
    for (const Selection& argument : term.arguments) check(term, argument);
    if (term.rows > 0 && term.height < 1)
      throw std::invalid_argument(term.name + " returns no residuals; expected at least one");
    require(term.loss.scale > 0 && std::isfinite(term.loss.scale),
            "the loss's scale must be finite and positive");
    Part part{std::move(term), residuals_, place_count_};
    for (const Selection& argument : part.arguments) part.width += set_of(argument).width;
    residuals_ += part.rows * part.height;
    place_count_ += part.rows * std::ssize(part.arguments);
    parts_.push_back(std::move(part));
  }

  /// Only its function and its loss may be changed.
  Term<Scalar>& term(Index number) { return parts_.at(number); }

  /// Before a solve. `epsilon` is the relative precision of the functions.
  void prepare(int workers, double epsilon) {
    require(residuals_ > 0, "the problem has no residuals: add some");
    require(blocks.unknowns() > 0, "every unknown of the problem is fixed");
    if (std::ssize(places_) != place_count_ || std::ssize(starts_) != blocks.unknowns() + 1)
      lay_out();
    workers_ = workers;
    epsilon_ = epsilon;
    chunks_.resize(workers);
    tasks_.clear();
    for (const Part& part : parts_) {
      const Index fitting =
          std::clamp<Index>(kChunkSlopes / (part.width * part.height), 1, kChunkRows);
      for (Index first = 0; first < part.rows && !part.function->is_whole(); first += fitting)
        tasks_.push_back({&part, first, std::min(fitting, part.rows - first)});
    }
    reset();
  }

  /// Without `robust`, the losses are left out.
  void residual(const Vector& place, Vector& out, bool robust = true) {
    out.resize(residuals_);
    for_each_chunk(place, nullptr, [&](const Part& part, Chunk<Scalar>& chunk) {
      if (robust && !part.loss.is_linear()) apply_row_loss(part.loss, chunk);
      Matrix::Map(&out[part.first_residual + chunk.first * part.height], part.height,
                  chunk.values.rows()) = chunk.values.transpose();
    });
  }

  /// `out` is empty, or an earlier Jacobian of these terms. False if the budget ran out.
  bool jacobian(const Vector& place, Sparse& out, Budget& budget) {
    if (out.rows() != residuals_ || out.cols() != blocks.unknowns() ||
        out.nonZeros() != starts_.back())
      write_pattern(out);
    if (has_twins_) out.coeffs().setZero();
    tangents_.resize(blocks.sets().size());
    for (Index k = 0; const auto& set : blocks.sets()) {
      if (set.flat() < set.width) set.manifold->slopes(set.values_in(place), tangents_[k]);
      ++k;
    }
    Tally tally(budget);
    return budget.has_time() &&
           for_each_chunk(place, &tally, [&](const Part& part, Chunk<Scalar>& chunk) {
             if (!part.loss.is_linear()) apply_row_loss(part.loss, chunk);
             scatter(part, chunk, out.valuePtr());
           });
  }

  // As a source of Jacobians.
  void reset() {
    for (Part& part : parts_) part.function->reset(workers_, epsilon_);
  }
  [[nodiscard]] double accuracy() const {
    double worst = 0;
    for (const Part& part : parts_) worst = std::max(worst, part.function->accuracy());
    return worst;
  }
  bool refine(const Refinement& how) {
    bool any = false;
    for (Part& part : parts_) any = part.function->refine(how) || any;
    return any;
  }

  /// As "sighting[17]".
  [[nodiscard]] std::string label_of_residual(Index i) const {
    if (i < 0 || i >= residuals_)
      throw std::out_of_range("the problem has no residual " + std::to_string(i));
    const auto after = std::ranges::upper_bound(parts_, i, {}, &Part::first_residual);
    const Part& part = *std::prev(after);
    const Index row = (i - part.first_residual) / part.height;
    std::string label = part.name + (part.rows > 1 ? "[" + std::to_string(row) + "]" : "");
    for (const char* lead = " (of "; const Selection& argument : part.arguments)
      label += std::exchange(lead, ", ") + set_of(argument).label(argument.at(row));
    return label + ")";
  }

  [[nodiscard]] bool has_loss() const {
    return std::ranges::any_of(parts_, [](const Part& part) { return !part.loss.is_linear(); });
  }
  [[nodiscard]] Index terms() const { return std::ssize(parts_); }
  [[nodiscard]] Index residuals() const { return residuals_; }
  [[nodiscard]] int workers() const { return workers_; }

 private:
  /// A chunk's slopes should stay in the cache. Its columns must not lie a power of two apart.
  static constexpr Index kChunkRows = 40, kChunkSlopes = 40'000;

  struct Part : Term<Scalar> {
    Index first_residual = 0;
    Index first_place = 0;  ///< In `places_`.
    Index width = 0;        ///< Of all its blocks.
  };

  struct Task {
    const Part* part;
    Index first;
    Index count;
  };

  [[nodiscard]] const BlockSet<Scalar>& set_of(const Selection& argument) const {
    return blocks.sets()[argument.set];
  }

  void check(const Term<Scalar>& term, const Selection& argument) const {
    const auto& set = blocks.sets().at(argument.set);
    if (const Index given = std::ssize(argument.blocks); given != 1 && given != term.rows)
      throw std::invalid_argument(term.name + " has " + std::to_string(term.rows) +
                                  " rows, but is given " + std::to_string(given) + " blocks of " +
                                  set.name);
    for (const int block : argument.blocks) {
      if (block < 0 || block >= set.count)
        throw std::out_of_range(term.name + " is given block " + std::to_string(block) + " of " +
                                set.name + ", which has " + std::to_string(set.count));
    }
  }

  /// Calls visit(part, its row, a block's number among all, where that lies in `places_`).
  void for_each_use(auto visit) const {
    Index use = 0;
    for (const Part& part : parts_) {
      for (Index row = 0; row < part.rows; ++row) {
        for (const Selection& argument : part.arguments)
          visit(part, row, set_of(argument).first_block + argument.at(row), use++);
      }
    }
  }

  /// Calls visit(a block's number among all, one of its columns), in the order of the columns.
  void for_each_column(auto visit) const {
    for (const auto& set : blocks.sets()) {
      for (Index block = 0; block < set.count; ++block) {
        for (const int column : set.columns_of(block)) {
          if (column >= 0) visit(set.first_block + block, column);
        }
      }
    }
  }

  void lay_out() {
    std::vector<Index> lengths(blocks.blocks());
    std::vector<Index> last_row(blocks.blocks(), -1);
    places_.resize(place_count_);
    has_twins_ = false;
    for_each_use([&](const Part& part, Index row, Index block, Index use) {
      const Index first = part.first_residual + row * part.height;
      const bool again = std::exchange(last_row[block], first) == first;
      has_twins_ = has_twins_ || again;
      if (!again) lengths[block] += part.height;
      places_[use] = static_cast<int>(lengths[block] - part.height);
    });
    double entries = 0;
    for_each_column(
        [&](Index block, int /*column*/) { entries += static_cast<double>(lengths[block]); });
    starts_.clear();
    require_room("the Jacobian", residuals_, blocks.unknowns(),
                 entries * (sizeof(Scalar) + sizeof(int)),
                 "Each row depends on every entry of its blocks, so use narrower ones");
    require(std::max(entries, static_cast<double>(residuals_)) < std::numeric_limits<int>::max(),
            "the Jacobian has more than 2147483646 entries");
    starts_.push_back(0);
    for_each_column([&](Index block, int /*column*/) {
      starts_.push_back(starts_.back() + static_cast<int>(lengths[block]));
    });
  }

  void write_pattern(Sparse& out) const {
    out.resize(residuals_, blocks.unknowns());
    out.resizeNonZeros(starts_.back());
    std::ranges::copy(starts_, out.outerIndexPtr());
    int* rows = out.innerIndexPtr();
    std::vector<int> leaders(blocks.blocks(), -1);  // Each block's first column.
    for_each_column([&](Index block, int column) {
      if (leaders[block] < 0) leaders[block] = column;
    });
    for_each_use([&](const Part& part, Index row, Index block, Index use) {
      if (leaders[block] < 0) return;
      int* first = rows + starts_[leaders[block]] + places_[use];
      std::iota(first, first + part.height, part.first_residual + row * part.height);
    });
    for_each_column([&](Index block, int column) {
      const int leader = leaders[block];
      if (column != leader)
        std::copy(rows + starts_[leader], rows + starts_[leader + 1], rows + starts_[column]);
    });
  }

  void gather(const Task& task, const auto* from, Matrix& to) const {
    to.resize(task.count, task.part->width);
    for (Index j = 0; const Selection& argument : task.part->arguments) {
      const auto& set = set_of(argument);
      for (Index row = 0; row < task.count; ++row) {
        const auto* block = from + set.first_value + argument.at(task.first + row) * set.width;
        for (Index k = 0; k < set.width; ++k) to(row, j + k) = static_cast<Scalar>(block[k]);
      }
      j += set.width;
    }
  }

  /// Evaluates each chunk, with its slopes if there is a `tally`, and calls finish(part, chunk).
  bool for_each_chunk(const Vector& place, Tally* tally, auto finish) {
    const auto run = [&](const Task& task, Chunk<Scalar>& chunk) {
      const Part& part = *task.part;
      chunk.first = task.first;
      chunk.tally = tally;
      gather(task, place.data(), chunk.inputs);
      if (blocks.is_bounded() && tally != nullptr) {
        gather(task, blocks.lower().data(), chunk.lower);
        gather(task, blocks.upper().data(), chunk.upper);
      }
      chunk.values.resize(task.count, part.height);
      chunk.slopes.resize(task.count, tally != nullptr ? part.height * part.width : 0);
      if (!part.function->evaluate(chunk)) return false;
      finish(part, chunk);
      return true;
    };
    for (const Part& part : parts_) {
      if (part.function->is_whole() && part.rows > 0 && !run({&part, 0, part.rows}, chunks_[0]))
        return false;
    }
    const int workers = useful_workers(workers_, starts_.back());
    parallel_for(workers, std::ssize(tasks_), [&](Index task, int worker) {
      chunks_[worker].worker = worker;
      run(tasks_[task], chunks_[worker]);
    });
    return true;
  }

  /// Turns the slopes by a block's curved entries into those by its step, in their place.
  void project(const Selection& argument, Index height, Scalar* slopes,
               Chunk<Scalar>& chunk) const {
    const auto& set = set_of(argument);
    const Index count = chunk.values.rows();
    const Index curved = set.width - set.flat();
    const Matrix& tangents = tangents_[argument.set];
    Matrix& own = chunk.scratch[0];
    own.resize(count, tangents.rows());
    for (Index row = 0; row < count; ++row)
      own.row(row) = tangents.col(argument.at(chunk.first + row));
    const Matrix& before = chunk.scratch[1] = Matrix::Map(slopes, count, curved * height);
    for (Index k = 0; k < set.tangent() - set.flat(); ++k) {
      for (Index i = 0; i < height; ++i) {
        auto sum = Vector::Map(slopes + (k * height + i) * count, count).setZero();
        for (Index j = 0; j < curved; ++j)
          sum += before.col(j * height + i).cwiseProduct(own.col(k * curved + j));
      }
    }
  }

  /// From slopes by the blocks' values to the Jacobian's entries.
  void scatter(const Part& part, Chunk<Scalar>& chunk, Scalar* entries) const {
    const Index count = chunk.values.rows();
    const Index height = part.height;
    const Index arguments = std::ssize(part.arguments);
    Scalar* slopes = chunk.slopes.data();
    for (Index a = 0; a < arguments; ++a) {
      const Selection& argument = part.arguments[a];
      const auto& set = set_of(argument);
      if (set.flat() < set.width)
        project(argument, height, slopes + set.flat() * height * count, chunk);
      for (Index row = 0; row < count; ++row) {
        Scalar* place = entries + places_[part.first_place + (chunk.first + row) * arguments + a];
        const Scalar* from = slopes + row;
        for (const int column : set.columns_of(argument.at(chunk.first + row))) {
          if (column >= 0) {
            Scalar* to = place + starts_[column];
            for (Index i = 0; i < height; ++i)
              to[i] = has_twins_ ? to[i] + from[i * count] : from[i * count];
          }
          from += height * count;
        }
      }
      slopes += set.width * height * count;
    }
  }

  std::vector<Part> parts_;
  std::vector<Task> tasks_;
  std::vector<Chunk<Scalar>> chunks_;  ///< One for each thread.
  std::vector<Matrix> tangents_;       ///< For each set; see `Manifold::slopes`.
  std::vector<int> starts_;            ///< Where each column begins among the entries.
  std::vector<int> places_;  ///< For each block of each row: where the row begins in its columns.
  Index residuals_ = 0;
  Index place_count_ = 0;
  double epsilon_ = 0;
  int workers_ = 1;
  bool has_twins_ = false;  ///< Whether any row has one block twice.
};

}  // namespace hookstep::detail
