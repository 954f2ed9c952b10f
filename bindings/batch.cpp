#include <hookstep/analysis/distinct_roots.hpp>
#include <hookstep/drivers/batch_result.hpp>
#include <hookstep/drivers/rows.hpp>

#include "recording.hpp"
#include "settings.hpp"
#include "solve.hpp"

namespace hookstep::detail {
namespace {

/// One thread's solver. Its poll ends a row once the batch is stopped.
class Worker final : public Interface {
 public:
  Worker(py::handle recording, const Plan& plan)
      : recorded_(recorded_callbacks(
            recording, plan.options,
            [this] {
              if (*stop_) throw std::runtime_error("the batch was stopped");
            },
            false)),
        plan_(&plan) {
    chain_.emplace(*recorded_, plan);
  }

  void obey(const std::atomic<bool>& stop) { stop_ = &stop; }

  const AnyResult& solve(std::span<const double> start, std::span<const double> parameters) {
    recorded_->set_parameters(parameters);
    start_ = Eigen::Map<const Vector>(start.data(), std::ssize(start));
    // An exception can leave the workspace half built.
    if (std::exchange(unfinished_, true) || !chain_) chain_.emplace(*recorded_, *plan_);
    const AnyResult& result = chain_->solve(start_, observer_);
    unfinished_ = false;
    return result;
  }

 private:
  std::unique_ptr<RecordedCallbacks> recorded_;
  const Plan* plan_;
  std::optional<AnyChain> chain_;
  bool unfinished_ = false;
  AnyObserver observer_;
  Vector start_;
  const std::atomic<bool>* stop_ = nullptr;
};

/// The residual and, if `jacobian` is not null, the Jacobian by columns. NaN where there is none.
void store(const AnyResult* result, Index m, Index n, double* residual, double* jacobian) {
  Eigen::Map<Vector> fun(residual, m);
  if (result != nullptr)
    fun = result->fun;
  else
    fun.setConstant(kNaN);
  if (jacobian == nullptr) return;
  Eigen::Map<Dense> jac(jacobian, m, n);
  if (result != nullptr && result->has_jac &&
      !std::holds_alternative<Operator>(result->jac.storage)) {
    visit_matrix(result->jac, [&](const auto& matrix) { jac = matrix; });
  } else {
    jac.setConstant(kNaN);
  }
}

py::dict batch_fields(const BatchResult<Scalar>& result) {
  const Index rows = result.x.rows();
  py::dict errors;
  for (Index row = 0; row < rows; ++row) {
    try {
      if (result.errors[row]) std::rethrow_exception(result.errors[row]);
    } catch (const py::error_already_set& error) {  // From the recording of another path.
      errors[py::int_(row)] = error.value();
    } catch (const std::exception& error) {
      errors[py::int_(row)] = py::handle(PyExc_ValueError)(error.what());
    }
  }
  py::dict out;
  out["x"] = py::array_t<double>({rows, result.x.cols()}, result.x.data());
  out["cost"] = py::array_t<double>(rows, result.cost.data());
  out["status"] = py::array(py::dtype::of<std::int8_t>(), rows, result.status.data());
  out["nit"] = py::array_t<std::int64_t>(rows, result.nit.data());
  out["nfev"] = py::array_t<std::int64_t>(rows, result.nfev.data());
  out["njev"] = py::array_t<std::int64_t>(rows, result.njev.data());
  out["errors"] = errors;
  return out;
}

/// Solves a recorded function of m residuals from each row of `starts`, with that of `parameters`.
py::dict solve_rows(const py::object& recording, const py::object& starts,
                    const py::object& parameters, const Plan& plan, int threads, Index m,
                    bool keep_jacobians, const py::object& progress) {
  const auto x0 = contiguous<double>(starts);
  const auto data = contiguous<double>(parameters);
  const Index rows = x0.shape(0);
  const Index n = x0.shape(1);
  const Index width = data.shape(1);
  require(data.shape(0) == rows, "starts and parameters must have the same number of rows");

  const BatchOptions batch{.workers = threads, .progress = [&](Index done) {
                             const WithGil gil;
                             check_signals();
                             progress(done);
                             return false;
                           }};
  std::vector<std::unique_ptr<Worker>> workers(std::clamp<Index>(rows, 1, batch.workers));
  for (auto& worker : workers) worker = std::make_unique<Worker>(recording, plan);

  BatchResult<Scalar> result(rows, n);
  py::array_t<double> fun({rows, m});
  py::array_t<double> jac({keep_jacobians ? rows : 0, n, m});
  double* residuals = fun.mutable_data();
  double* jacobians = jac.size() > 0 ? jac.mutable_data() : nullptr;
  std::atomic<std::size_t> hired = 0;
  without_gil([&] {
    for_each_row(rows, batch, [&](const std::atomic<bool>& stop) {
      Worker* worker = workers[hired++].get();
      worker->obey(stop);
      return [&, worker](Index row) {
        const AnyResult* solved = nullptr;
        result.run(row, [&]() -> const AnyResult& {
          const AnyResult& found = worker->solve(std::span(x0.data() + row * n, n),
                                                 std::span(data.data() + row * width, width));
          require_length("the residual", found.fun.size(), m, "of the first row's");
          return *(solved = &found);
        });
        store(solved, m, n, residuals + row * m,
              jacobians != nullptr ? jacobians + row * m * n : nullptr);
      };
    });
  });
  py::dict out = batch_fields(result);
  out["fun"] = fun;
  out["jac"] = jac;
  return out;
}

py::tuple distinct_roots(const Contiguous<Scalar>& x, const Contiguous<Scalar>& residuals,
                         py::handle costs, py::handle sizes, py::handle fun) {
  RootSorter<Scalar> sorter{
      transposed_view(x), transposed_view(residuals), {}, {}, PythonFunction("fun", fun)};
  read_vector(costs, "costs", sorter.costs);
  read_vector(sizes, "sizes", sorter.sizes);
  require(sorter.costs.size() == sorter.x.cols() && sorter.residuals.cols() == sorter.x.cols() &&
              sorter.sizes.size() == sorter.x.rows(),
          "the solves do not match");
  std::vector<Index> index;
  const std::vector<Index> best = sorter.run(index);
  return py::make_tuple(best, index);
}

}  // namespace

void bind_batch(py::module_& module) {
  module.def("solve_rows", &solve_rows);
  module.def("distinct_roots", &distinct_roots);
  module.def("cores", [] { return usable_cores(std::thread::hardware_concurrency()); });
}

}  // namespace hookstep::detail
