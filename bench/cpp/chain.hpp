#pragma once

#include <Eigen/SparseCore>
#include <cmath>
#include <random>
#include <vector>

namespace bench {

/// A sketch of unit links between points in the plane, with both ends pinned. It is `large.chain`
/// of the Python workloads, with other random numbers.
struct Chain {
  Eigen::Index links;

  [[nodiscard]] Eigen::Index residuals() const { return links + 4; }
  [[nodiscard]] double span() const { return 0.8 * static_cast<double>(links); }

  [[nodiscard]] Eigen::VectorXd start() const {
    std::mt19937 random(0);  // NOLINT(bugprone-random-generator-seed): the same sketch every run.
    std::normal_distribution<double> noise(0, 0.3);
    Eigen::VectorXd x(2 * links + 2);
    for (Eigen::Index i = 0; i <= links; ++i) {
      x[2 * i] = 0.8 * static_cast<double>(i) + noise(random);
      x[2 * i + 1] = noise(random);
    }
    return x;
  }

  void operator()(const Eigen::VectorXd& x, Eigen::VectorXd& r) const {
    for (Eigen::Index i = 0; i < links; ++i) r[i] = link(x, i).norm() - 1;
    r.tail<4>() << x[0], x[1], x[2 * links] - span(), x[2 * links + 1];
  }

  /// Calls set(row, column, value) for each entry of the Jacobian.
  void entries(const Eigen::VectorXd& x, auto set) const {
    for (Eigen::Index k = 0; k < 2; ++k) {
      set(links + k, k, 1.0);
      set(links + 2 + k, 2 * links + k, 1.0);
    }
    for (Eigen::Index i = 0; i < links; ++i) {
      const Eigen::Vector2d unit = link(x, i).normalized();
      for (Eigen::Index k = 0; k < 2; ++k) {
        set(i, 2 * i + k, -unit[k]);
        set(i, 2 * i + 2 + k, unit[k]);
      }
    }
  }

  [[nodiscard]] auto dense_jacobian() const {
    return [*this](const Eigen::VectorXd& x, Eigen::MatrixXd& out) {
      entries(x, [&](auto row, auto column, double value) { out(row, column) = value; });
    };
  }

  [[nodiscard]] auto sparse_jacobian() const {
    return [*this](const Eigen::VectorXd& x) {
      std::vector<Eigen::Triplet<double>> triplets;
      entries(x, [&](auto row, auto column, double value) {
        triplets.emplace_back(row, column, value);
      });
      Eigen::SparseMatrix<double> out(residuals(), x.size());
      out.setFromTriplets(triplets.begin(), triplets.end());
      return out;
    };
  }

  static Eigen::Vector2d link(const Eigen::VectorXd& x, Eigen::Index i) {
    return x.segment<2>(2 * i + 2) - x.segment<2>(2 * i);
  }
};

}  // namespace bench
