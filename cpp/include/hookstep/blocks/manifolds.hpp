#pragma once

#include <Eigen/Geometry>
#include <cmath>
#include <hookstep/core/options.hpp>
#include <memory>
#include <numbers>

// How a step moves a block of unknowns (Hertzberg, Wagner, Frese and Schröder 2013).

namespace hookstep {

/// Numbers of radians, each of which is kept between −π and π.
struct Angle {};
/// A vector of length one. A step has one entry less, and turns it by that many radians.
struct Unit {};
/// A rotation as x, y, z, w. A step is a rotation vector in the world's frame: q ← exp(step)·q.
struct Quaternion {};
/// x, y and an `Angle`.
struct Pose2 {};
/// x, y, z and a `Quaternion`.
struct Pose3 {};

/// A manifold of one's own. `plus(x, step)` returns the moved block, which is x for a step of zero.
template <class M, class Scalar>
concept ManifoldLike = requires(const M& manifold, const Eigen::VectorX<Scalar>& v) {
  { manifold.tangent_size() } -> std::convertible_to<Index>;
  { manifold.plus(v, v) } -> std::convertible_to<Eigen::VectorX<Scalar>>;
};

namespace detail {

/// It acts on many blocks at once, each a column.
template <std::floating_point Scalar>
class Manifold {
 public:
  using Matrix = Eigen::MatrixX<Scalar>;
  using Blocks = Eigen::Map<const Matrix>;
  using Out = Eigen::Map<Matrix>;

  /// The first `flat` entries of a step are added to those of the block.
  Manifold(Index width, Index tangent, Index flat) : width(width), tangent(tangent), flat(flat) {}
  Manifold(const Manifold&) = delete;
  Manifold& operator=(const Manifold&) = delete;
  virtual ~Manifold() = default;

  /// Puts a start on the manifold. False if it has no direction.
  virtual bool project(Scalar* /*block*/) const { return true; }
  virtual void plus(const Blocks& x, const Matrix& steps, Out out) const = 0;

  /// The derivative of `plus` at a step of zero, without the flat entries: for each block a matrix
  /// with a column for each entry of the step. By default from four points, to about 13 digits.
  virtual void slopes(const Blocks& x, Matrix& out) const {
    const auto spacing = static_cast<Scalar>(std::pow(std::numeric_limits<Scalar>::epsilon(), 0.2));
    Matrix steps = Matrix::Zero(tangent, x.cols());
    Matrix moved(width, x.cols());
    out.setZero(width * tangent, x.cols());
    for (Index k = 0; k < tangent; ++k) {
      for (const auto& [at, weight] : {std::pair(-2, 1), {-1, -8}, {1, 8}, {2, -1}}) {
        steps.row(k).setConstant(static_cast<Scalar>(at) * spacing);
        plus(x, steps, Out(moved.data(), width, x.cols()));
        out.middleRows(k * width, width) +=
            static_cast<Scalar>(weight) / (12 * spacing) * (moved - x);
      }
      steps.row(k).setZero();
    }
  }

  const Index width, tangent, flat;
};

/// Plain numbers, and then angles.
template <std::floating_point Scalar>
class AngleManifold final : public Manifold<Scalar> {
  using Base = Manifold<Scalar>;

 public:
  AngleManifold(Index width, Index first_angle)
      : Base(width, width, width), first_angle_(first_angle) {}

  void plus(const typename Base::Blocks& x, const typename Base::Matrix& steps,
            typename Base::Out out) const override {
    out = x + steps;
    for (Index b = 0; b < x.cols(); ++b) {
      for (Index k = first_angle_; k < this->width; ++k) {
        if (steps(k, b) != 0) out(k, b) = std::remainder(out(k, b), 2 * std::numbers::pi_v<Scalar>);
      }
    }
  }

 private:
  Index first_angle_;
};

/// Scales `size` numbers to a length of one. False if they are all zero.
template <std::floating_point Scalar>
bool normalize(Scalar* first, Index size) {
  auto vector = Eigen::VectorX<Scalar>::Map(first, size);
  const auto length = static_cast<Scalar>(safe_norm(vector));
  if (length > 0 && std::abs(length - 1) > 4 * std::numeric_limits<Scalar>::epsilon())
    vector /= length;
  return length > 0;
}

/// Steps follow great circles. Their axes are the first columns of the reflection that takes the
/// last axis to ±x.
template <std::floating_point Scalar>
class SphereManifold final : public Manifold<Scalar> {
  using Base = Manifold<Scalar>;

 public:
  explicit SphereManifold(Index width) : Base(width, width - 1, 0) {}

  bool project(Scalar* block) const override { return normalize(block, this->width); }

  void plus(const typename Base::Blocks& x, const typename Base::Matrix& steps,
            typename Base::Out out) const override {
    for (Index b = 0; b < x.cols(); ++b) {
      const Scalar angle = steps.col(b).norm();
      out.col(b) = std::cos(angle) * x.col(b);
      if (angle > 0)
        add_along_axes(&x.coeffRef(0, b), &steps(0, b), std::sin(angle) / angle, &out(0, b));
      normalize(&out(0, b), this->width);
    }
  }

  void slopes(const typename Base::Blocks& x, typename Base::Matrix& out) const override {
    out.setZero(this->width * this->tangent, x.cols());
    for (Index k = 0; k < this->tangent; ++k) {
      const Eigen::VectorX<Scalar> step = Eigen::VectorX<Scalar>::Unit(this->tangent, k);
      for (Index b = 0; b < x.cols(); ++b)
        add_along_axes(&x.coeffRef(0, b), step.data(), 1, &out(k * this->width, b));
    }
  }

 private:
  void add_along_axes(const Scalar* x, const Scalar* step, Scalar factor, Scalar* out) const {
    const Index last = this->tangent;
    Scalar along = 0;
    for (Index k = 0; k < last; ++k) along += factor * x[k] * step[k];
    for (Index k = 0; k < last; ++k)
      out[k] += factor * step[k] - along * x[k] / (1 + std::abs(x[last]));
    out[last] -= std::signbit(x[last]) ? -along : along;
  }
};

/// Plain numbers, and then a quaternion.
template <std::floating_point Scalar>
class RotationManifold final : public Manifold<Scalar> {
  using Base = Manifold<Scalar>;

 public:
  explicit RotationManifold(Index flat) : Base(flat + 4, flat + 3, flat) {}

  bool project(Scalar* block) const override { return normalize(block + this->flat, 4); }

  void plus(const typename Base::Blocks& x, const typename Base::Matrix& steps,
            typename Base::Out out) const override {
    const Index flat = this->flat;
    for (Index b = 0; b < x.cols(); ++b) {
      for (Index k = 0; k < flat; ++k) out(k, b) = x(k, b) + steps(k, b);
      const Eigen::Vector<Scalar, 3> step(&steps(flat, b));
      const Scalar angle = step.norm();
      Eigen::Quaternion<Scalar> turn(std::cos(angle / 2), 0, 0, 0);
      if (angle > 0) turn.vec() = std::sin(angle / 2) / angle * step;
      Eigen::Map<Eigen::Quaternion<Scalar>> moved(&out(flat, b));
      moved = turn * Eigen::Quaternion<Scalar>(&x.coeffRef(flat, b));
      normalize(&out(flat, b), 4);
    }
  }

  void slopes(const typename Base::Blocks& x, typename Base::Matrix& out) const override {
    out.resize(12, x.cols());
    for (Index b = 0; b < x.cols(); ++b) {
      const Eigen::Vector<Scalar, 4> q = Eigen::Vector<Scalar, 4>(&x.coeffRef(this->flat, b)) / 2;
      std::ranges::copy(
          std::array{q[3], -q[2], q[1], -q[0], q[2], q[3], -q[0], -q[1], -q[1], q[0], q[3], -q[2]},
          &out(0, b));
    }
  }
};

template <std::floating_point Scalar, ManifoldLike<Scalar> Own>
class OwnManifold final : public Manifold<Scalar> {
  using Base = Manifold<Scalar>;

 public:
  OwnManifold(Own own, Index width) : Base(width, own.tangent_size(), 0), own_(std::move(own)) {}

  void plus(const typename Base::Blocks& x, const typename Base::Matrix& steps,
            typename Base::Out out) const override {
    using Vector = Eigen::VectorX<Scalar>;
    for (Index b = 0; b < x.cols(); ++b) {
      const Vector moved = own_.plus(Vector(x.col(b)), Vector(steps.col(b)));
      require_length("the value of plus", moved.size(), this->width, "entry of the block");
      out.col(b) = moved;
    }
  }

 private:
  Own own_;
};

template <class Scalar>
using ManifoldPointer = std::shared_ptr<const Manifold<Scalar>>;

// For blocks of this width, if the manifold leaves that open.
template <class Scalar>
ManifoldPointer<Scalar> make_manifold(Angle /*kind*/, Index width) {
  return std::make_shared<AngleManifold<Scalar>>(width, 0);
}
template <class Scalar>
ManifoldPointer<Scalar> make_manifold(Pose2 /*kind*/, Index /*width*/) {
  return std::make_shared<AngleManifold<Scalar>>(3, 2);
}
template <class Scalar>
ManifoldPointer<Scalar> make_manifold(Unit /*kind*/, Index width) {
  return std::make_shared<SphereManifold<Scalar>>(std::max<Index>(width, 2));
}
template <class Scalar>
ManifoldPointer<Scalar> make_manifold(Quaternion /*kind*/, Index /*width*/) {
  return std::make_shared<RotationManifold<Scalar>>(0);
}
template <class Scalar>
ManifoldPointer<Scalar> make_manifold(Pose3 /*kind*/, Index /*width*/) {
  return std::make_shared<RotationManifold<Scalar>>(3);
}
template <class Scalar, ManifoldLike<Scalar> Own>
ManifoldPointer<Scalar> make_manifold(Own own, Index width) {
  return std::make_shared<OwnManifold<Scalar, Own>>(std::move(own), width);
}

}  // namespace detail
}  // namespace hookstep
