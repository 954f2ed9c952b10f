#pragma once

#include <hookstep/blocks/term.hpp>
#include <hookstep/tape/lanes.hpp>
#include <hookstep/tape/recorded_function.hpp>

namespace hookstep::detail {

/// A function that was recorded on one row. The tape's unknowns are the row's inputs, and its
/// parameters the row's own data and then those that all rows share.
///
/// A short tape without branches runs in `Lanes`. Other tapes run row by row, and so does a row at
/// which the chain rule may be wrong, since `RecordedFunction` knows what to do there.
class RecordedRows final : public RowFunction<double> {
 public:
  using Matrix = Eigen::MatrixXd;
  using Vector = Eigen::VectorXd;

  /// `paths` must outlive this.
  explicit RecordedRows(tape::Paths& paths) : paths_(&paths) {
    const tape::Program& program = *paths.first();
    if (!suits_lanes(program)) return;
    const tape::ScalarGraph graph(program);
    std::vector<int> all = graph.values;
    all.insert(all.end(), graph.slopes.begin(), graph.slopes.end());
    all.insert(all.end(), graph.roots.begin(), graph.roots.end());
    lanes_ = {tape::Lanes(graph, graph.values), tape::Lanes(graph, all)};
  }

  /// `own` has a column for each row.
  void set_data(Matrix own, Vector shared) {
    require_length("the data", own.rows() + shared.size(), paths_->first()->tape().parameters(),
                   "parameter");
    own_ = std::move(own);
    shared_ = std::move(shared);
  }

  void reset(int workers, double /*epsilon*/) override {
    while (std::ssize(workers_) < workers) {
      workers_.push_back(std::make_unique<Worker>(*paths_));
      for (const tape::Lanes& lanes : lanes_)
        workers_.back()->registers.push_back(lanes.registers());
    }
  }

  bool evaluate(Chunk<double>& chunk) override {
    require(chunk.first + chunk.inputs.rows() <= own_.cols(), "the data have too few rows");
    Worker& worker = *workers_[chunk.worker];
    for (Index first = 0; first < chunk.inputs.rows(); first += kLanes) {
      const Index count = std::min(kLanes, chunk.inputs.rows() - first);
      const Flags left =
          lanes_.empty() ? Flags::Constant(count, true) : in_lanes(worker, chunk, first, count);
      for (Index row = 0; row < count; ++row) {
        if (left[row]) evaluate_row(worker, chunk, first + row);
      }
    }
    return true;
  }

  /// The first row at which the function's `actual` values differ from the tape's by more than
  /// rounding can explain; −1 if there is none.
  Index first_difference(const auto& inputs, const auto& actual) {
    reset(1, 0);
    Chunk<double> chunk;
    for (; chunk.first < inputs.rows(); chunk.first += kLanes) {
      const Index count = std::min(kLanes, inputs.rows() - chunk.first);
      const Matrix wanted = chunk.values = actual.middleRows(chunk.first, count);
      chunk.inputs = inputs.middleRows(chunk.first, count);
      evaluate(chunk);
      const Matrix taped = chunk.values;
      chunk.inputs += nudges(chunk.inputs);
      evaluate(chunk);
      // The change over a nudge shows the size of the terms, which settles most rows at once.
      const auto terms = wanted.array().abs() + (chunk.values - taped).array().abs() / kNudge;
      const Flags close =
          ((taped - wanted).array().abs() <= kRounding * terms && terms.isFinite()).rowwise().all();
      for (Index row = chunk.first; row < chunk.first + count; ++row) {
        if (close[row - chunk.first]) continue;
        auto& function = at_row(*workers_[0], row);
        if (function.first_difference(inputs.row(row), Vector(actual.row(row))) >= 0) return row;
      }
    }
    return -1;
  }

 private:
  static constexpr Index kLanes = tape::Lanes::kLanes;
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1, 0, kLanes>;

  /// A sweep for each value, over each slot: so many take about a millisecond to plan.
  static constexpr Index kMostSweptSlots = 100'000;
  /// These three are as in `FalseSlopes`, which has the last word.
  static constexpr double kNudge = 1e-5, kMiss = 1e-3, kRounding = 1e-13;

  struct Worker {
    explicit Worker(tape::Paths& paths) : function(paths) {}
    tape::RecordedFunction function;
    std::vector<tape::Lanes::Registers> registers;
    Vector x, parameters, values;
    AnyMatrix<double> jacobian;
    Matrix dense;
  };

  static bool suits_lanes(const tape::Program& program) {
    const tape::Tape& tape = program.tape();
    const auto looks_up = [](const auto& step) { return step.map && is_entrywise(step.op); };
    return tape.guards().empty() && tape.residuals() * tape.slots() <= kMostSweptSlots &&
           std::ranges::none_of(tape.instructions(), looks_up);
  }

  static Matrix nudges(const Eigen::Ref<const Matrix>& inputs) {
    const Matrix sizes = (inputs.array() != 0).select(inputs.array().abs(), 1);
    return sizes * (kNudge * scattered_vector<double>(inputs.cols(), 0)).asDiagonal();
  }

  /// Runs the values alone, or all, for the rows from `first`. Returns result k as a function.
  auto run(Worker& worker, bool all, const Eigen::Ref<const Matrix>& inputs, Index first) const {
    const tape::Lanes& lanes = lanes_[all ? 1 : 0];
    auto& registers = worker.registers[all ? 1 : 0];
    const Index count = inputs.rows();
    for (const auto [number, place] : lanes.inputs()) {
      const Index parameter = number - inputs.cols();
      auto lane = registers.col(place).head(count);
      if (parameter < 0) {
        lane = inputs.col(number);
      } else if (parameter < own_.rows()) {
        lane = own_.row(parameter).segment(first, count);
      } else {
        lane = shared_[parameter - own_.rows()];
      }
    }
    lanes.run(registers);
    return [&lanes, &registers, count](Index k) {
      return registers.col(lanes.results()[k]).head(count);
    };
  }

  /// Returns the rows whose slopes are in doubt.
  Flags in_lanes(Worker& worker, Chunk<double>& chunk, Index first, Index count) const {
    const Index height = chunk.values.cols();
    const bool all = chunk.slopes.size() > 0;
    const auto inputs = chunk.inputs.middleRows(first, count);
    auto values = chunk.values.middleRows(first, count).array();
    const auto result = run(worker, all, inputs, chunk.first + first);
    for (Index i = 0; i < height; ++i) values.col(i) = result(i);
    if (!all) return Flags::Constant(count, false);

    auto slopes = chunk.slopes.middleRows(first, count).array();
    Eigen::Array<double, Eigen::Dynamic, 1, 0, kLanes> sum = 0 * values.col(0);
    for (Index k = 0; k < slopes.cols(); ++k) sum += slopes.col(k) = result(height + k);
    Flags doubtful = !sum.isFinite();
    for (Index k = height + slopes.cols(); k < std::ssize(lanes_[1].results()); ++k)
      doubtful = doubtful || result(k) == 0;
    if (!paths_->first()->chooses()) return doubtful;

    const Matrix moves = nudges(inputs);
    const auto moved = run(worker, false, inputs + moves, chunk.first + first);
    for (Index i = 0; i < height; ++i) {
      Eigen::ArrayXd miss = moved(i) - values.col(i);
      Eigen::ArrayXd allowed = kRounding * values.col(i).abs();
      for (Index j = 0; j < inputs.cols(); ++j) {
        const auto term = slopes.col(j * height + i) * moves.col(j).array();
        miss -= term;
        allowed += kMiss * term.abs();
      }
      doubtful = doubtful || !(miss.abs() <= allowed);
    }
    return doubtful;
  }

  tape::RecordedFunction& at_row(Worker& worker, Index row) const {
    worker.parameters.resize(own_.rows() + shared_.size());
    worker.parameters.head(own_.rows()) = own_.col(row);
    worker.parameters.tail(shared_.size()) = shared_;
    worker.function.set_parameters(
        {worker.parameters.data(), static_cast<std::size_t>(worker.parameters.size())});
    return worker.function;
  }

  void evaluate_row(Worker& worker, Chunk<double>& chunk, Index row) const {
    auto& function = at_row(worker, chunk.first + row);
    worker.x = chunk.inputs.row(row);
    function.residual(worker.x, worker.values);
    require_length("a row of residuals", worker.values.size(), chunk.values.cols(),
                   "of the first's");
    chunk.values.row(row) = worker.values;
    if (chunk.slopes.size() == 0) return;
    if (chunk.lower.size() > 0) function.set_bounds({chunk.lower.row(row), chunk.upper.row(row)});
    Budget unlimited;
    function.jacobian(worker.x, worker.jacobian, unlimited);
    copy_matrix(worker.jacobian, worker.dense);
    chunk.slopes.row(row) = worker.dense.reshaped();
  }

  tape::Paths* paths_;
  std::vector<tape::Lanes> lanes_;  ///< For the values alone, and with the slopes; or none.
  std::vector<std::unique_ptr<Worker>> workers_;
  Matrix own_;
  Vector shared_;
};

}  // namespace hookstep::detail
