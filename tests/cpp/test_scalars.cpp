#include <filesystem>
#include <fstream>
#include <sstream>

#include "support.hpp"

namespace {

namespace hs = hookstep;
using Number = hs::Dual<double, 1>;

Number seeded(double value) {
  Number x(value);
  x.partials[0] = 1;
  return x;
}

Eigen::SparseMatrix<double> grid_laplacian(int side) {
  Eigen::MatrixXd matrix =
      4 * Eigen::MatrixXd::Identity(hs::Index{side} * side, hs::Index{side} * side);
  for (int i = 0; i < matrix.rows(); ++i) {
    if (i % side > 0) matrix(i, i - 1) = matrix(i - 1, i) = -1;
    if (i >= side) matrix(i, i - side) = matrix(i - side, i) = -1;
  }
  return matrix.sparseView();
}

/// As Eigen's LU is after an allocation has failed: its `info` is unset.
struct StarvedLu : Eigen::SparseLU<Eigen::SparseMatrix<double>> {
  // NOLINTNEXTLINE: Eigen's name and type.
  static std::string lastErrorMessage() { return "UNABLE TO ALLOCATE WORKING MEMORY"; }
};

}  // namespace

TEST_CASE("the library's functions keep every scalar type") {
  CHECK(hs::abs(-0.7) == 0.7);
  static_assert(std::same_as<decltype(hs::exp(2.0F)), float>);
  CHECK(hs::exp(std::complex<double>(0, std::numbers::pi)).real() == -1);
  CHECK(hs::abs(seeded(-0.7)).partials[0] == -1);
  CHECK(hs::pow(seeded(2), 3).partials[0] == 12);
  CHECK(hs::pow(2, seeded(3)).partials[0] == doctest::Approx(8 * std::numbers::ln2));
  CHECK(hs::atan2(1, seeded(1)).partials[0] == -0.5);
  CHECK(hs::copysign(seeded(2), -1.0).partials[0] == -1);
  CHECK(hs::round(seeded(2.6)) == 3);
  CHECK(hs::fmod(7.5, seeded(2)).partials[0] == -3);
  CHECK(hs::hypot(seeded(2), 3, 6).partials[0] == doctest::Approx(2.0 / 7));
  CHECK(hs::lgamma(seeded(1)).partials[0] == doctest::Approx(-std::numbers::egamma).epsilon(1e-14));
  CHECK(hs::lgamma(seeded(-0.5)).partials[0] ==
        doctest::Approx(2 - std::numbers::egamma - 2 * std::numbers::ln2).epsilon(1e-13));
  CHECK(std::numeric_limits<Number>::epsilon() == 0x1p-52);
  CHECK((seeded(-1) > 0 ? seeded(-1) : 0.0).value == 0);
  std::ostringstream text;
  text << seeded(2.5);
  CHECK(text.str() == "2.5");
}

TEST_CASE("a large matrix of doubles times dual numbers") {
  const Eigen::MatrixXd matrix = Eigen::MatrixXd::Constant(40, 40, 0.5);
  const Eigen::VectorX<Number> x = Eigen::VectorX<Number>::Constant(40, seeded(2));
  CHECK((matrix * x)[39].partials[0] == 20);
  CHECK((x.transpose() * matrix)[0].value == 40);
  CHECK((matrix * x.replicate(1, 40))(3, 5).value == 40);
  CHECK((grid_laplacian(2) * x.head(4)).eval()[0].partials[0] == 2);
}

TEST_CASE("single precision takes a function that returns a double") {
  // NOLINTNEXTLINE(performance-type-promotion-in-math-fn): the promotion is the point.
  const auto promoting = [](const auto& x) { return exp(x[0]) - 2.0; };
  const auto result = hs::root(promoting, Eigen::Vector<float, 1>(0), {}, hs::kLm);
  CHECK(result.x[0] == doctest::Approx(std::numbers::ln2).epsilon(1e-6));
}

TEST_CASE("starts of other types, fixed unknowns and a Jacobian that is kept") {
  Eigen::MatrixXd kept{{1, 1}, {1, -1}, {1, 0}};
  const auto problem = hs::with_jacobian(
      [&](const Eigen::VectorXd& x) -> Eigen::VectorXd {
        return kept * x - Eigen::Vector3d(3, 1, 2);
      },
      [&](const Eigen::VectorXd& /*x*/) -> Eigen::MatrixXd& { return kept; });
  const Eigen::VectorXd longer = Eigen::VectorXd::Zero(5);
  CHECK(hs::least_squares(problem, longer.head(2), {}, hs::kLm).x.isApprox(Eigen::Vector2d(2, 1)));
  CHECK(hs::least_squares(problem, std::vector{0.0, 0.0}, {}, hs::kLm)
            .x.isApprox(Eigen::Vector2d(2, 1)));
  CHECK(kept.size() == 6);

  const hs::Options options{.fixed = {0}};
  const auto held = hs::least_squares(problem, std::vector{5.0, 0.0}, options, hs::kLm);
  CHECK(held.x.isApprox(Eigen::Vector2d(5, 1)));
  CHECK(hs::covariance(problem, held, options, {.absolute_sigma = true})
            .matrix.isApprox(Eigen::Matrix2d{{0, 0}, {0, 0.5}}));
  CHECK_THROWS_WITH(hs::least_squares(problem, longer.head(2), {.fixed = {2}}, hs::kLm),
                    "an entry of fixed is out of range");
}

TEST_CASE("find_roots gives each root once") {
  const support::Function cubic = [](const Eigen::VectorXd& x) -> Eigen::VectorXd {
    return x.array().cube() - 4 * x.array();
  };
  const auto roots =
      hs::find_roots(cubic, Eigen::MatrixXd{{3}, {-2.5}, {0.1}, {2.2}, {-0.2}}, {}, hs::kLm);
  CHECK(roots.x.isApprox(Eigen::Vector3d(-2, 0, 2)));
  CHECK(roots.index == std::vector<hs::Index>{2, 0, 1, 2, 1});
}

TEST_CASE("more fill gives a better incomplete factor, and room for all of it the exact one") {
  const auto matrix = grid_laplacian(20);
  const auto error = [&](hs::Index fill) {
    hs::detail::IncompleteCholesky<double> factor;
    REQUIRE(factor.factorize(matrix, fill));
    return (factor.lower * factor.lower.transpose() - matrix).norm() / matrix.norm();
  };
  CHECK(error(0) < 0.089);  // That of the factor with the pattern of the matrix.
  CHECK(error(10) < 0.0015);
  CHECK(error(20) < 1e-15);
}

TEST_CASE("a sparse LU that runs out of memory says so") {
  CHECK_THROWS_AS(hs::detail::smallest_pivot_of(StarvedLu()), std::bad_alloc);
}

#ifdef __linux__
TEST_CASE("a container's limits are heeded") {
  const auto folder =
      std::filesystem::temp_directory_path() / ("limits-" + std::to_string(getpid()));
  std::filesystem::create_directories(folder / "cpu");
  const hs::detail::ControlGroup group{folder.string() + "/"};
  std::ofstream(folder / "cpu.max") << "max 100000\n";
  CHECK(group.cores() == hs::detail::kInfinity);
  std::ofstream(folder / "cpu/cpu.cfs_quota_us") << "250000\n";
  std::ofstream(folder / "cpu/cpu.cfs_period_us") << "100000\n";
  CHECK(group.cores() == 3);
  std::ofstream(folder / "cpu.max") << "50000 100000\n";
  std::ofstream(folder / "memory.max") << "1000000\n";
  CHECK(hs::detail::usable_cores(64, group) == 1);
  CHECK(hs::detail::physical_memory(group) == 1e6);
  std::filesystem::remove_all(folder);
}
#endif

TEST_CASE("a point that dual numbers evaluated needs no second call for its Jacobian") {
  int plain = 0;
  int dual = 0;
  const auto line = [&]<class X>(const X& x) {
    ++(std::is_same_v<typename X::Scalar, double> ? plain : dual);
    return hs::vector_of(x[0] - 1, x[0] - 3);
  };
  const auto result = hs::least_squares(line, Eigen::Vector<double, 1>(2.1));
  CHECK(result.x[0] == doctest::Approx(2));
  CHECK(plain == 0);
  CHECK(dual == result.njev);
  CHECK(dual == result.nfev);
}

TEST_CASE("an unknown without effect is no plateau where dual numbers round differently") {
  const auto nudged = []<class X>(const X& x) {
    const double one = std::is_same_v<typename X::Scalar, double> ? 1 : std::nextafter(1.0, 2.0);
    return hs::vector_of(one * (x[0] - 1), one * (x[0] - 3), one * (x[0] - 2));
  };
  const auto result = hs::least_squares(nudged, Eigen::Vector2d(2.1, 1));
  CHECK(result.status == hs::Status::Stationary);
  CHECK(result.x.isApprox(Eigen::Vector2d(2, 1)));
}

TEST_CASE("a method by size changes at its threshold") {
  const auto same = [](const Eigen::VectorXd& x) -> Eigen::VectorXd { return x; };
  for (const int size : {2, 3}) {
    const auto result = hs::least_squares(same, Eigen::VectorXd::Ones(size), {},
                                          hs::BySize{hs::kLm, hs::kDogleg, 3});
    CHECK(std::string(result.method) == (size == 2 ? "lm" : "dogleg"));
  }
}
