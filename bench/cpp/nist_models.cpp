// NIST's 27 regression sets, each from two starts.

#include <fstream>
#include <memory>
#include <numbers>
#include <sstream>

#include "contest.hpp"
#include "nist.hpp"

namespace bench {
namespace {

using std::atan, std::cos, std::exp, std::pow, std::sin, std::sqrt, std::numbers::pi;

struct Point {
  double y = 0;
  double x = 0;
  double second = 0;  ///< Nelson has two predictors.
};

auto squared(const auto& v) { return v * v; }

template <int N>
void add(std::vector<NistCase>& cases, std::initializer_list<std::string> names, auto curve) {
  for (const std::string& name : names) {
    std::ifstream file(data_folder() + "/nist/" + name + ".dat");
    Eigen::Matrix<double, N, 3> table;
    const auto points = std::make_shared<std::vector<Point>>();
    std::string line;
    for (int number = 0; std::getline(file, line); ++number) {
      std::istringstream words(line);
      std::string word;
      Point point;
      const int row = number - 40;
      if (row >= 0 && row < N)
        words >> word >> word >> table(row, 0) >> table(row, 1) >> table(row, 2);
      if (number < 60 || !(words >> point.y >> point.x)) continue;
      if (words >> point.second) point.y = std::log(point.y);
      points->push_back(point);
    }
    if (points->empty()) return;
    if (name == "Roszman1") table(0, 2) -= 1;  // The file states b1 for the next branch of arctan.
    const auto residuals = [points, curve](const auto* b, auto* r) {
      for (const Point& point : *points) *r++ = curve(b, point) - point.y;
    };
    for (int k = 0; k < 2; ++k) {
      cases.push_back({name + "-" + std::to_string(k + 1), std::ssize(*points), table.col(k),
                       table.col(2), NistModel<N>{residuals, residuals}});
    }
  }
}

std::vector<NistCase> load() {
  std::vector<NistCase> all;
  add<2>(all, {"Misra1a", "BoxBOD"}, [](auto b, auto p) { return b[0] * (1 - exp(-b[1] * p.x)); });
  add<2>(all, {"Misra1b"},
         [](auto b, auto p) { return b[0] * (1 - 1 / squared(1 + b[1] * p.x / 2)); });
  add<2>(all, {"Misra1c"},
         [](auto b, auto p) { return b[0] * (1 - 1 / sqrt(1 + 2 * b[1] * p.x)); });
  add<2>(all, {"Misra1d"}, [](auto b, auto p) { return b[0] * b[1] * p.x / (1 + b[1] * p.x); });
  add<2>(all, {"DanWood"}, [](auto b, auto p) { return b[0] * pow(p.x, b[1]); });
  add<3>(all, {"Chwirut1", "Chwirut2"},
         [](auto b, auto p) { return exp(-b[0] * p.x) / (b[1] + b[2] * p.x); });
  add<3>(all, {"Nelson"}, [](auto b, auto p) { return b[0] - b[1] * p.x * exp(-b[2] * p.second); });
  add<3>(all, {"Rat42"}, [](auto b, auto p) { return b[0] / (1 + exp(b[1] - b[2] * p.x)); });
  add<3>(all, {"MGH10"}, [](auto b, auto p) { return b[0] * exp(b[1] / (p.x + b[2])); });
  add<3>(all, {"Eckerle4"},
         [](auto b, auto p) { return b[0] / b[1] * exp(-0.5 * squared((p.x - b[2]) / b[1])); });
  add<3>(all, {"Bennett5"}, [](auto b, auto p) { return b[0] * pow(b[1] + p.x, -1 / b[2]); });
  add<4>(all, {"Roszman1"},
         [](auto b, auto p) { return b[0] - b[1] * p.x - atan(b[2] / (p.x - b[3])) / pi; });
  add<4>(all, {"MGH09"},
         [](auto b, auto p) { return b[0] * p.x * (p.x + b[1]) / (p.x * (p.x + b[2]) + b[3]); });
  add<4>(all, {"Rat43"},
         [](auto b, auto p) { return b[0] / pow(1 + exp(b[1] - b[2] * p.x), 1 / b[3]); });
  add<5>(all, {"Kirby2"}, [](auto b, auto p) {
    return (b[0] + p.x * (b[1] + p.x * b[2])) / (1 + p.x * (b[3] + p.x * b[4]));
  });
  add<5>(all, {"MGH17"},
         [](auto b, auto p) { return b[0] + b[1] * exp(-p.x * b[3]) + b[2] * exp(-p.x * b[4]); });
  add<6>(all, {"Lanczos1", "Lanczos2", "Lanczos3"}, [](auto b, auto p) {
    return b[0] * exp(-p.x * b[1]) + b[2] * exp(-p.x * b[3]) + b[4] * exp(-p.x * b[5]);
  });
  add<7>(all, {"Hahn1", "Thurber"}, [](auto b, auto p) {
    return (b[0] + p.x * (b[1] + p.x * (b[2] + p.x * b[3]))) /
           (1 + p.x * (b[4] + p.x * (b[5] + p.x * b[6])));
  });
  add<8>(all, {"Gauss1", "Gauss2", "Gauss3"}, [](auto b, auto p) {
    return b[0] * exp(-p.x * b[1]) + b[2] * exp(-squared((p.x - b[3]) / b[4])) +
           b[5] * exp(-squared((p.x - b[6]) / b[7]));
  });
  add<9>(all, {"ENSO"}, [](auto b, auto p) {
    const double t = 2 * pi * p.x;
    return b[0] + b[1] * cos(t / 12) + b[2] * sin(t / 12) + b[4] * cos(t / b[3]) +
           b[5] * sin(t / b[3]) + b[7] * cos(t / b[6]) + b[8] * sin(t / b[6]);
  });
  return all;
}

}  // namespace

const std::vector<NistCase>& nist_cases() {
  static const std::vector<NistCase> cases = load();
  return cases;
}

}  // namespace bench
