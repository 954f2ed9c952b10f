#pragma once

#include <hookstep/blocks/lambda_rows.hpp>
#include <hookstep/drivers/block_solution.hpp>
#include <hookstep/drivers/diagnose.hpp>
#include <hookstep/drivers/least_squares.hpp>

namespace hookstep {

struct UnknownOptions {
  std::string name{};
  /// An entry for each of a block's, which all blocks share, or for each of every block's.
  Bounds bounds{};
  std::vector<Index> fixed{};  ///< Blocks that keep their start.
  /// Entries that do: a row for each block, or one for all.
  Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> fixed_entries{};
};

struct TermOptions {
  std::string name{};
  Loss loss{};  ///< On the squared norm of each row.
};

namespace detail {

/// An assembly as the function of an objective, and as its source of Jacobians.
template <std::floating_point Scalar>
struct Assembled {
  using Vector = Eigen::VectorX<Scalar>;
  Assembly<Scalar>* assembly;

  void operator()(const Vector& place, Vector& out) const { assembly->residual(place, out); }
  [[nodiscard]] const Chart<Vector>* chart() const { return &assembly->blocks; }
  [[nodiscard]] int workers() const { return assembly->workers(); }

  bool evaluate(auto& calls, const Vector& place, const Vector& /*residual*/, auto& out) const {
    return assembly->jacobian(place, sparse_storage(out), calls.budget);
  }
  void reset(Index /*residuals*/, Index /*unknowns*/) const { assembly->reset(); }
  [[nodiscard]] double accuracy() const { return assembly->accuracy(); }
  [[nodiscard]] bool refine(const Refinement& how) const { return assembly->refine(how); }
  static bool is_costly() { return false; }
};

template <class X, class Scalar>
auto make_objective(Assembled<Scalar> problem) {
  return Objective<BlockSpace<Scalar>, Assembled<Scalar>, Assembled<Scalar>>(problem, problem);
}

}  // namespace detail

/// A least-squares problem whose unknowns and residuals come in blocks.
template <std::floating_point Scalar = double>
class BlockProblem {
  template <class Start>
  static constexpr int kWidthOf =
      Start::ColsAtCompileTime == 1 ? Start::RowsAtCompileTime : Start::ColsAtCompileTime;

 public:
  using Vector = Eigen::VectorX<Scalar>;

  /// `workers` threads evaluate the terms and eliminate. The answer is the same for any number.
  explicit BlockProblem(int workers = 1) : workers_(workers) {
    detail::require(workers >= 1, "workers must be at least 1");
  }

  /// A block for each row of a matrix, or one block for a column vector. The start is copied.
  template <detail::DenseMatrix Start>
  Blocks<kWidthOf<Start>> unknowns(const Start& start, const UnknownOptions& options = {}) {
    return declare<kWidthOf<Start>>(as_rows(start), nullptr, options);
  }

  /// The same on `Angle`, `Unit`, `Quaternion`, `Pose2`, `Pose3` or a `ManifoldLike`.
  template <detail::DenseMatrix Start, class Manifold>
    requires requires(Manifold manifold) { detail::make_manifold<Scalar>(manifold, 1); }
  Blocks<kWidthOf<Start>> unknowns(const Start& start, Manifold manifold,
                                   const UnknownOptions& options = {}) {
    const Matrix rows = as_rows(start);
    return declare<kWidthOf<Start>>(
        rows, detail::make_manifold<Scalar>(std::move(manifold), rows.cols()), options);
  }

  /// Adds a residual block for each of the blocks that are given. `function` takes an Eigen vector
  /// for each argument, and then the row's number if it wants, and returns a vector or a number. A
  /// generic lambda is differentiated with dual numbers. With workers, threads call it at once.
  template <class Function, int... Widths>
    requires(sizeof...(Widths) > 0)
  void add(const TermOptions& options, Function function, const Blocks<Widths>&... blocks) {
    using Lambda = detail::Lambda<Scalar, Function, Widths...>;
    static_assert(Lambda::template kTakes<Scalar>,
                  "The function must take an Eigen vector for each block, and perhaps the row");
    detail::Term<Scalar> term{
        options.name.empty() ? "term " + std::to_string(assembly_->terms()) : options.name,
        std::min({blocks.size()...}) > 0 ? std::max({blocks.size()...}) : 0,
        0,
        {blocks.of(identity_)...},
        options.loss,
        nullptr};
    Lambda lambda(std::move(function), term.name, {set_of(blocks).width...});
    if (term.rows > 0)
      term.height = lambda.template call<Scalar>({first_start(blocks)...}, 0, -1).size();
    term.function = detail::row_function(std::move(lambda));
    assembly_->add(std::move(term));
    driver_.reset();
  }

  template <class Function, int... Widths>
    requires(sizeof...(Widths) > 0)
  void add(Function function, const Blocks<Widths>&... blocks) {
    add({}, std::move(function), blocks...);
  }

  /// Gives these blocks another start, in the form that `unknowns` takes.
  template <int Width, detail::DenseMatrix Start>
  void set_start(const Blocks<Width>& blocks, const Start& start) {
    const auto& set = set_of(blocks);
    const Matrix rows = start.rows() == blocks.size() ? Matrix(start) : as_rows(start);
    if (rows.rows() != blocks.size() || rows.cols() != set.width)
      throw std::invalid_argument("the start of " + set.name + " has shape " +
                                  detail::shape_text(rows.rows(), rows.cols()) + "; expected " +
                                  detail::shape_text(blocks.size(), set.width));
    Matrix all = set.values_in(assembly_->blocks.first_place());
    all(Eigen::seqN(0, set.width), blocks.selection_.blocks) = rows.transpose();
    assembly_->blocks.set_start(blocks.selection_.set, all.reshaped());
  }

  /// Solves by `kAuto`, and keeps the ordering and the symbolic factors for the next solve.
  template <Observer<BlockSpace<Scalar>> Watch = Silent>
  BlockSolution<Scalar> solve(const Options& options = {}, Watch&& observer = {}) {
    using Default = Driver<std::remove_const_t<decltype(kAuto)>>;
    if (!driver_) driver_ = std::make_shared<Default>(assembled(), options, kAuto);
    return run(*std::static_pointer_cast<Default>(driver_), options, observer);
  }

  template <MethodLike M, Observer<BlockSpace<Scalar>> Watch = Silent>
  BlockSolution<Scalar> solve(const Options& options, const M& method, Watch&& observer = {}) {
    Driver<M> driver(assembled(), options, method);
    return run(driver, options, observer);
  }

  /// Its numbers are those of the columns and rows of `solution.jac`.
  Diagnosis diagnose(const BlockSolution<Scalar>& solution, const DiagnosisOptions& settings = {}) {
    const auto& blocks = assembly_->blocks;
    detail::require(solution.problem_ == identity_ &&
                        solution.x.size() == blocks.first_place().size() &&
                        solution.fun.size() == assembly_->residuals(),
                    "the solution is of another problem, or the problem has grown since");
    Result<BlockSpace<Scalar>> at = solution;
    at.x = blocks.unknowns_at(solution.x);
    assembly_->residual(solution.x, at.fun);
    Vector place;
    const auto residual = [&](const Vector& x) {
      blocks.plus(solution.x, at.x, x, place);
      Vector out;
      assembly_->residual(place, out);
      return out;
    };
    const auto jacobian = [&](const Vector& x) {
      blocks.plus(solution.x, at.x, x, place);
      Eigen::SparseMatrix<Scalar> out;
      detail::Budget unlimited;
      assembly_->jacobian(place, out, unlimited);
      return out;
    };
    return hookstep::diagnose(with_jacobian(residual, jacobian), at,
                              {.weights = solution.weights_, .bounds = blocks.bounds()}, settings);
  }

  /// As "camera[3][6]", for a column of the Jacobian.
  [[nodiscard]] std::string name_of_unknown(Index column) const {
    return assembly_->blocks.label_of_unknown(column);
  }
  /// As "sighting[17] (of camera[3], point[40])", for a row of it.
  [[nodiscard]] std::string name_of_residual(Index row) const {
    return assembly_->label_of_residual(row);
  }

 private:
  using Matrix = Eigen::MatrixX<Scalar>;
  template <class M>
  using Driver = detail::Driver<detail::BlockTest, detail::Assembled<Scalar>, Vector, M>;

  template <class Start>
  static Matrix as_rows(const Start& start) {
    if constexpr (Start::ColsAtCompileTime == 1) return start.transpose();
    return start;
  }

  [[nodiscard]] detail::Assembled<Scalar> assembled() const { return {assembly_.get()}; }

  template <int Width>
  const detail::BlockSet<Scalar>& set_of(const Blocks<Width>& blocks) const {
    return assembly_->blocks.sets()[blocks.of(identity_).set];
  }

  template <int Width>
  Eigen::Vector<Scalar, Width> first_start(const Blocks<Width>& blocks) const {
    return set_of(blocks)
        .values_in(assembly_->blocks.first_place())
        .col(blocks.selection_.blocks[0]);
  }

  template <int Width>
  Blocks<Width> declare(const Matrix& rows, detail::ManifoldPointer<Scalar> manifold,
                        const UnknownOptions& options) {
    const Index count = rows.rows();
    const Index width = rows.cols();
    const std::string name = options.name.empty()
                                 ? "unknowns " + std::to_string(assembly_->blocks.sets().size())
                                 : options.name;
    Bounds bounds = options.bounds;
    const bool bounded = bounds.lower.size() + bounds.upper.size() > 0;
    for (Eigen::VectorXd* side : {&bounds.lower, &bounds.upper}) {
      if (side->size() == width) *side = side->replicate(count, 1).eval();
      if (bounded)
        detail::require_length(("a bound of " + name).c_str(), side->size(), rows.size(), "value");
    }
    const auto& mask = options.fixed_entries;
    if (mask.size() > 0 && (mask.cols() != width || (mask.rows() != 1 && mask.rows() != count)))
      throw std::invalid_argument("fixed_entries of " + name + " has shape " +
                                  detail::shape_text(mask.rows(), mask.cols()) + "; expected " +
                                  detail::shape_text(count, width) + " or one such row");
    std::vector<bool> fixed(rows.size());
    for (Index k = 0; k < rows.size() && mask.size() > 0; ++k)
      fixed[k] = mask(k / width % mask.rows(), k % width);
    for (const Index block : options.fixed) {
      if (block < 0 || block >= count)
        throw std::out_of_range("fixed block " + std::to_string(block) + " is out of range for " +
                                name);
      std::fill_n(fixed.begin() + block * width, width, true);
    }
    detail::Selection all{
        assembly_->blocks.add({name, count, width, std::move(manifold), count == 1},
                              rows.transpose().reshaped(), fixed, bounds),
        std::vector<int>(count)};
    std::iota(all.blocks.begin(), all.blocks.end(), 0);
    driver_.reset();
    using Owner = typename Blocks<Width>::Owner;
    return {std::make_shared<const Owner>(Owner{identity_, name}), std::move(all)};
  }

  BlockSolution<Scalar> run(auto& driver, const Options& options, auto& observer) {
    detail::require(
        options.bounds.lower.size() + options.bounds.upper.size() == 0 && options.fixed.empty(),
        "give bounds and fixed entries to unknowns, not to solve");
    detail::require(options.loss.is_linear(), "give a loss to add, not to solve");
    const auto& blocks = assembly_->blocks;
    assembly_->prepare(workers_, std::max(BlockSpace<Scalar>::kEpsilon, options.precision));
    driver.options() = options;
    driver.options().bounds = blocks.bounds();
    driver.solve(blocks.unknowns_at(blocks.first_place()), observer);
    auto& result = driver.result();
    BlockSolution<Scalar> solution;
    Eigen::SparseMatrix<Scalar> jacobian;  // Eigen 3.4 cannot move one.
    jacobian.swap(result.jac);
    static_cast<Result<BlockSpace<Scalar>>&>(solution) = result;
    solution.jac.swap(jacobian);
    if (assembly_->has_loss()) assembly_->residual(solution.x, solution.fun, false);
    solution.attempts.assign(result.attempts().begin(), result.attempts().end());
    solution.problem_ = identity_;
    solution.sets_ = blocks.sets();
    solution.weights_ = options.weights;
    return solution;
  }

  std::unique_ptr<detail::Assembly<Scalar>> assembly_ =
      std::make_unique<detail::Assembly<Scalar>>();
  std::shared_ptr<const void> identity_ = std::make_shared<char>();
  std::shared_ptr<void> driver_;  ///< That of the default method, which only `solve` instantiates.
  int workers_;
};

}  // namespace hookstep
