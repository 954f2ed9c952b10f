#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <fstream>
#include <functional>
#include <string>
#include <vector>

// A bundle adjustment and 3-D pose graphs, with residuals that serve any scalar type.

namespace bench {

template <int Width>
using Rows = Eigen::Matrix<double, Eigen::Dynamic, Width, Eigen::RowMajor>;

/// A file of Bundle Adjustment in the Large. Empty if it is missing.
struct Scene {
  Rows<9> cameras;  ///< A rotation vector, a translation, the focal length and two radial terms.
  Rows<3> points;
  Rows<2> pixels;
  std::vector<int> by, of;

  explicit Scene(const std::string& path) {
    std::ifstream file(path);
    int camera_count = 0;
    int point_count = 0;
    int sightings = 0;
    file >> camera_count >> point_count >> sightings;
    cameras.resize(camera_count, 9);
    points.resize(point_count, 3);
    pixels.resize(sightings, 2);
    for (int i = 0; i < sightings; ++i)
      file >> by.emplace_back() >> of.emplace_back() >> pixels(i, 0) >> pixels(i, 1);
    for (double& value : cameras.reshaped<Eigen::RowMajor>()) file >> value;
    for (double& value : points.reshaped<Eigen::RowMajor>()) file >> value;
  }

  template <class T>
  Eigen::Vector<T, 2> reprojection(const T* camera, const T* point, Eigen::Index i) const {
    using Vector = Eigen::Vector<T, 3>;
    const Eigen::Map<const Vector> turn(camera);
    const Eigen::Map<const Vector> place(point);
    const T angle = turn.norm();
    const Vector axis = turn / angle;
    const T cosine = cos(angle);
    const Vector seen = cosine * place + sin(angle) * axis.cross(place) +
                        (1.0 - cosine) * axis.dot(place) * axis + Vector::Map(camera + 3);
    const Eigen::Vector<T, 2> image = -seen.template head<2>() / seen[2];
    const T radius2 = image.squaredNorm();
    const T zoom = camera[6] * (1.0 + radius2 * (camera[7] + radius2 * camera[8]));
    return {zoom * image[0] - pixels(i, 0), zoom * image[1] - pixels(i, 1)};
  }
};

/// A g2o file, whose poses are numbered from zero. Empty if it is missing.
struct Graph {
  using Pose = Eigen::Vector<double, 7>;  ///< A position, then a quaternion as x, y, z, w.
  Rows<7> poses;
  std::vector<int> from, to;
  std::vector<Pose> seen;
  std::vector<Eigen::Matrix<double, 6, 6>> whitening;

  explicit Graph(const std::string& path) {
    std::ifstream file(path);
    const auto read_pose = [&] {
      Pose pose;
      for (double& value : pose) file >> value;
      pose.tail<4>().normalize();
      return pose;
    };
    std::vector<double> all;
    for (std::string kind; file >> kind;) {
      if (int number = 0; kind == "VERTEX_SE3:QUAT" && file >> number) {
        for (const double value : read_pose()) all.push_back(value);
        continue;
      }
      file >> from.emplace_back() >> to.emplace_back();
      seen.push_back(read_pose());
      Eigen::Matrix<double, 6, 6> information;
      for (int i = 0; i < 6; ++i) {
        for (int j = i; j < 6; ++j) {
          file >> information(i, j);
          information(j, i) = information(i, j);
        }
      }
      whitening.emplace_back(information.llt().matrixU());
    }
    poses = Rows<7>::Map(all.data(), std::ssize(all) / 7, 7);
  }

  template <class T>
  Eigen::Vector<T, 6> error(const T* first, const T* second, Eigen::Index i) const {
    using Vector = Eigen::Vector<T, 3>;
    const Eigen::Quaternion<T> back = Eigen::Quaternion<T>(first + 3).conjugate();
    const Eigen::Quaternion<T> turn = Eigen::Quaterniond(&seen[i][3]).cast<T>() *
                                      (back * Eigen::Quaternion<T>(second + 3)).conjugate();
    Eigen::Vector<T, 6> gap;
    gap << back * (Vector::Map(second) - Vector::Map(first)) - seen[i].head<3>(), 2.0 * turn.vec();
    return whitening[i].lazyProduct(gap);
  }
};

/// By name. Each returns its final cost, and refers to the work.
using Solvers = std::vector<std::pair<std::string, std::function<double()>>>;
Solvers ceres_solvers(const Scene& scene, int threads);
Solvers ceres_solvers(const Graph& graph, int threads);

}  // namespace bench
