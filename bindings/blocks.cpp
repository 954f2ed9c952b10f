// Problems in blocks. `_core.pyi` describes the arguments.

#include <hookstep/analysis/sparse_covariance.hpp>
#include <hookstep/blocks/assembly.hpp>
#include <hookstep/tape/false_slopes.hpp>

#include "outcome.hpp"
#include "settings.hpp"

namespace hookstep::detail {
namespace {

/// `plus` takes the blocks and then their steps, end to end, and returns the moved blocks.
class PythonManifold final : public Manifold<Scalar> {
 public:
  PythonManifold(py::handle plus, Index width, Index tangent)
      : Manifold(width, tangent, 0), plus_("plus", plus) {}

  void plus(const Blocks& x, const Matrix& steps, Out out) const override {
    Vector both(x.size() + steps.size());
    both << x.reshaped(), steps.reshaped();
    plus_(both);
    require_length("the value of plus", both.size(), out.size(), "entry of the blocks");
    out.reshaped() = both;
  }

 private:
  PythonFunction plus_;
};

ManifoldPointer<Scalar> read_manifold(py::handle given, Index width) {
  if (given.is_none()) return nullptr;
  if (!py::isinstance<py::str>(given)) {
    const auto [plus, tangent] = given.cast<std::pair<py::object, Index>>();
    return std::make_shared<PythonManifold>(plus, width, tangent);
  }
  const auto name = given.cast<std::string>();
  if (name == "angle") return make_manifold<Scalar>(Angle{}, width);
  if (name == "unit") return make_manifold<Scalar>(Unit{}, width);
  if (name == "quaternion") return make_manifold<Scalar>(Quaternion{}, width);
  if (name == "pose2") return make_manifold<Scalar>(Pose2{}, width);
  require(name == "pose3", "this is no manifold");
  return make_manifold<Scalar>(Pose3{}, width);
}

/// An assembly as the bindings' problem, with the chain of its last solve.
class BlockCallbacks final : public Callbacks {
 public:
  Assembly<Scalar> assembly;

  void residual(const Vector& place, Vector& out) override {
    poll();
    assembly.residual(place, out);
  }
  bool jacobian(const Vector& place, Index /*residuals*/, AnyJacobian& out,
                Budget& budget) override {
    return assembly.jacobian(place, sparse_storage(out), budget);
  }
  SecondDerivatives<Scalar> second_derivatives() override { return {}; }
  void poll() override { python_.poll(); }
  [[nodiscard]] const Chart<Vector>* chart() const override { return &assembly.blocks; }
  [[nodiscard]] int workers() const override { return assembly.workers(); }

  /// With `keeps`, the plan differs from the last in its options alone.
  py::dict solve(const Plan& plan, bool keeps, int workers, const py::object& watch) {
    assembly.prepare(workers, AnySpace::kEpsilon);
    if (!keeps || !chain_) {
      chain_.reset();
      plan_ = plan;
      plan_.derivative = {[this] { return std::make_unique<Source>(*this); }};
      chain_.emplace(*this, plan_).give_jacobian();
    }
    chain_->options() = plan.options;
    Witness witness(plan, python_.gil(), watch, py::none());
    Vector plain;
    python_.gil().share(true);
    const AnyResult* result = python_.gil().run([&] {
      const auto& blocks = assembly.blocks;
      const auto& found = chain_->solve(blocks.unknowns_at(blocks.first_place()), witness.observer);
      if (assembly.has_loss()) assembly.residual(found.x, plain, false);
      return &found;
    });
    py::dict outcome =
        witness.outcome(*result, result->has_jac ? to_python(result->jac) : py::none());
    if (assembly.has_loss()) outcome["fun"] = to_python(plain);
    return outcome;
  }

  /// The residual or the Jacobian at x, which is a step away from the x of `place`.
  py::object beside(py::handle place, py::handle x, bool wants_jacobian) {
    const Vector from = checked_place(place);
    Vector to;
    read_vector(x, "x", to);
    require_length("x", to.size(), assembly.blocks.unknowns(), "unknown");
    Vector there;
    assembly.blocks.plus(from, assembly.blocks.unknowns_at(from), to, there);
    assembly.prepare(1, AnySpace::kEpsilon);
    assembly.refine({});
    Vector values;
    AnyJacobian matrix;
    Budget unlimited;
    if (wants_jacobian)
      return jacobian(there, 0, matrix, unlimited) ? to_python(matrix) : py::none();
    assembly.residual(there, values);
    return to_python(values);
  }

  [[nodiscard]] Vector checked_place(py::handle given) const {
    Vector place;
    read_vector(given, "the blocks", place);
    require_length("the blocks", place.size(), assembly.blocks.first_place().size(), "value");
    return place;
  }

 private:
  class Source final : public AnyDerivative {
   public:
    explicit Source(BlockCallbacks& owner) : owner_(&owner) {}
    void reset(Index /*residuals*/, Index /*unknowns*/) override { owner_->assembly.reset(); }
    bool evaluate(AnyCalls& calls, const Vector& place, const Vector& residual,
                  AnyJacobian& out) override {
      return owner_->jacobian(place, residual.size(), out, calls.budget);
    }
    [[nodiscard]] double accuracy() const override { return owner_->assembly.accuracy(); }
    [[nodiscard]] bool is_costly() const override { return false; }
    bool refine(const Refinement& how) override { return owner_->assembly.refine(how); }

   private:
    BlockCallbacks* owner_;
  };

  PythonCallbacks python_{py::none(), py::none()};  ///< For its GIL and its signals.
  Plan plan_;
  std::optional<AnyChain> chain_;
};

py::array add_unknowns(BlockCallbacks& self, std::string name, const Contiguous<Scalar>& start,
                       bool is_single, py::handle manifold, const Contiguous<bool>& fixed,
                       py::handle lower, py::handle upper) {
  const auto values = transposed_view(start);
  Bounds bounds;
  if (!lower.is_none()) {
    read_vector(lower, "bounds", bounds.lower);
    read_vector(upper, "bounds", bounds.upper);
    require(bounds.lower.size() == values.size() && bounds.upper.size() == values.size(),
            "the bounds have the wrong size");
  }
  auto& blocks = self.assembly.blocks;
  blocks.add({std::move(name), values.cols(), values.rows(), read_manifold(manifold, values.rows()),
              is_single},
             values.reshaped(), std::vector<bool>(fixed.data(), fixed.data() + fixed.size()),
             bounds);
  const auto& set = blocks.sets().back();
  return py::array_t<int>({set.count, set.tangent()}, set.columns.data());
}

void add_term(BlockCallbacks& self, std::string name, Index rows, Index height,
              const std::vector<std::pair<int, Contiguous<int>>>& arguments) {
  Term<Scalar> term{.name = std::move(name), .rows = rows, .height = height};
  for (const auto& [set, blocks] : arguments)
    term.arguments.push_back({set, {blocks.data(), blocks.data() + blocks.size()}});
  self.assembly.add(std::move(term));
}

/// For each block of a set, the derivative of its curved entries by those of a step, transposed.
py::array slopes_of(const BlockCallbacks& self, int number, py::handle place) {
  const auto& set = self.assembly.blocks.sets().at(number);
  Dense slopes;
  if (set.flat() < set.width)
    set.manifold->slopes(set.values_in(self.checked_place(place)), slopes);
  return py::array_t<Scalar>({set.count, set.tangent() - set.flat(), set.width - set.flat()},
                             slopes.data());
}

void bind_sparse_covariance(py::module_& module) {
  using Errors = SparseCovariance<Scalar>;
  py::class_<Errors>(module, "SparseCovariance")
      .def(py::init([](const py::tuple& parts, Index rows, Index cols, double accuracy) {
        Sparse jacobian;
        read_sparse(parts, rows, cols, jacobian);
        jacobian.makeCompressed();
        return without_gil([&] { return std::make_unique<Errors>(jacobian, accuracy); });
      }))
      .def("scatter", [](const Errors& self, double cost,
                         Index points) { return scatter_of(cost, points, self.rank()); })
      .def("blocks", [](Errors& self, const Contiguous<int>& rows, const Contiguous<int>& columns,
                        double scale) {
        const auto first = transposed_view(rows);
        const auto second = transposed_view(columns);
        require(first.cols() == second.cols(), "the two lists of blocks differ in length");
        py::array_t<Scalar> out({first.cols(), first.rows(), second.rows()});
        for (Index k = 0; k < first.cols(); ++k) {
          check_signals();
          Dense::Map(out.mutable_data(k), second.rows(), first.rows()) =
              self.block(view(rows).subspan(k * first.rows(), first.rows()),
                         view(columns).subspan(k * second.rows(), second.rows()), scale)
                  .transpose();
        }
        return out;
      });
}

}  // namespace

void bind_blocks(py::module_& module) {
  using Self = BlockCallbacks;
  py::class_<Self>(module, "Assembly")
      .def(py::init<>())
      .def("add_unknowns", &add_unknowns)
      .def("add_term", &add_term)
      .def("set_start",
           [](Self& self, int set, const Contiguous<Scalar>& start) {
             self.assembly.blocks.set_start(set, transposed_view(start).reshaped());
           })
      .def("set_term",
           [](Self& self, Index number, std::shared_ptr<RowFunction<Scalar>> function,
              const Plan& loss) {
             self.assembly.term(number).function = std::move(function);
             self.assembly.term(number).loss = loss.options.loss;
           })
      .def("values", [](const Self& self) { return self.assembly.blocks.first_place().size(); })
      .def("start", [](const Self& self) { return to_python(self.assembly.blocks.first_place()); })
      .def("nudged",
           [](const Self& self, py::handle given) {
             const Vector place = self.checked_place(given);
             const auto& blocks = self.assembly.blocks;
             const Bounds box{Vector::Map(blocks.lower().data(), place.size()),
                              Vector::Map(blocks.upper().data(), place.size())};
             return to_python(Vector(place + tape::nudge(place, box)));
           })
      .def("unknowns_at",
           [](const Self& self, py::handle place) {
             return to_python(self.assembly.blocks.unknowns_at(self.checked_place(place)));
           })
      .def("bounds",
           [](const Self& self) -> py::object {
             const auto [lower, upper] = self.assembly.blocks.bounds();
             if (lower.size() == 0) return py::none();
             return py::make_tuple(to_python(lower), to_python(upper));
           })
      .def("slopes", &slopes_of)
      .def("beside", &Self::beside)
      .def("solve", &Self::solve);
  bind_sparse_covariance(module);
}

}  // namespace hookstep::detail
