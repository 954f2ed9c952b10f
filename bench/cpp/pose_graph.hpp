#pragma once

#include <Eigen/Cholesky>
#include <Eigen/SparseCore>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <numbers>
#include <string>
#include <vector>

namespace bench {

/// A measured pose of b in the frame of a.
struct Edge {
  Eigen::Index a = 0;
  Eigen::Index b = 0;
  Eigen::Vector3d seen;
  Eigen::Matrix3d whitening;

  /// The residual, and its derivatives by both poses if they are asked for.
  Eigen::Vector3d evaluate(const double* from, const double* to,
                           Eigen::Matrix<double, 3, 6>* jacobian) const {
    const double c = std::cos(from[2]);
    const double s = std::sin(from[2]);
    const double u = c * (to[0] - from[0]) + s * (to[1] - from[1]);
    const double v = c * (to[1] - from[1]) - s * (to[0] - from[0]);
    if (jacobian != nullptr) {
      *jacobian = whitening * Eigen::Matrix<double, 3, 6>{
                                  {-c, -s, v, c, s, 0}, {s, -c, -u, -s, c, 0}, {0, 0, -1, 0, 0, 1}};
    }
    const double turn = std::remainder(to[2] - from[2] - seen[2], 2 * std::numbers::pi);
    return whitening * Eigen::Vector3d(u - seen[0], v - seen[1], turn);
  }
};

/// A 2-D robot map from a g2o file in HOOKSTEP_DATA, with its first pose pinned. Empty if the file
/// is missing.
struct PoseGraph {
  std::vector<double> poses;
  std::vector<Edge> edges;

  explicit PoseGraph(const std::string& path) {
    std::ifstream file(path);
    for (std::string kind; file >> kind;) {
      Edge edge;
      if (kind == "VERTEX_SE2") {
        file >> edge.a >> edge.seen[0] >> edge.seen[1] >> edge.seen[2];
        poses.insert(poses.end(), edge.seen.begin(), edge.seen.end());
        continue;
      }
      file >> edge.a >> edge.b >> edge.seen[0] >> edge.seen[1] >> edge.seen[2];
      Eigen::Matrix3d information;
      for (int i = 0; i < 3; ++i) {
        for (int j = i; j < 3; ++j) {
          file >> information(i, j);
          information(j, i) = information(i, j);
        }
      }
      edge.whitening = information.llt().matrixU();
      edges.push_back(edge);
    }
  }

  [[nodiscard]] Eigen::Index residuals() const { return 3 * std::ssize(edges) + 3; }
  [[nodiscard]] Eigen::VectorXd start() const {
    return Eigen::Map<const Eigen::VectorXd>(poses.data(), std::ssize(poses));
  }

  void residual(const Eigen::VectorXd& x, Eigen::VectorXd& r) const {
    r.head<3>() = x.head<3>() - Eigen::Vector3d(poses.data());
    for (Eigen::Index row = 3; const Edge& edge : edges) {
      r.segment<3>(row) = edge.evaluate(&x[3 * edge.a], &x[3 * edge.b], nullptr);
      row += 3;
    }
  }

  [[nodiscard]] Eigen::SparseMatrix<double, Eigen::RowMajor> jacobian(
      const Eigen::VectorXd& x) const {
    Eigen::SparseMatrix<double, Eigen::RowMajor> out(residuals(), x.size());
    out.reserve(6 * residuals());
    Eigen::Index row = 0;
    for (; row < 3; ++row) {
      out.startVec(row);
      out.insertBack(row, row) = 1;
    }
    Eigen::Matrix<double, 3, 6> block;
    for (const Edge& edge : edges) {
      edge.evaluate(&x[3 * edge.a], &x[3 * edge.b], &block);
      for (int i = 0; i < 3; ++i, ++row) {
        out.startVec(row);
        for (int k = 0; k < 6; ++k) {
          const int j = edge.a < edge.b ? k : (k + 3) % 6;
          out.insertBack(row, 3 * (j < 3 ? edge.a : edge.b) + j % 3) = block(i, j);
        }
      }
    }
    out.finalize();
    return out;
  }
};

}  // namespace bench
