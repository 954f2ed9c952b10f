#pragma once

#include <hookstep/analysis/covariance.hpp>
#include <hookstep/analysis/sparse_covariance.hpp>
#include <hookstep/blocks/assembly.hpp>
#include <hookstep/core/result.hpp>
#include <ranges>

namespace hookstep {

template <std::floating_point Scalar>
class BlockProblem;

/// Blocks of `Width` unknowns, which may be Eigen::Dynamic. `BlockProblem::unknowns` makes them.
template <int Width>
class Blocks {
 public:
  /// One of them, which all rows of a term share.
  Blocks operator[](Index block) const { return (*this)[std::array{block}]; }

  /// One for each row of a term.
  template <std::ranges::range Numbers>
    requires std::integral<std::ranges::range_value_t<Numbers>>
  Blocks operator[](const Numbers& numbers) const {
    Blocks chosen(owner_, {selection_.set, {}});
    for (const auto number : numbers) {
      if (std::cmp_less(number, 0) || std::cmp_greater_equal(number, size()))
        throw std::out_of_range("block " + std::to_string(number) + " is out of range for " +
                                owner_->name + ", which has " + std::to_string(size()));
      chosen.selection_.blocks.push_back(selection_.blocks[number]);
    }
    return chosen;
  }

  [[nodiscard]] Index size() const { return std::ssize(selection_.blocks); }

 private:
  template <std::floating_point>
  friend class BlockProblem;
  template <std::floating_point>
  friend class BlockSolution;

  struct Owner {
    std::shared_ptr<const void> problem;  ///< Only to tell problems apart.
    std::string name;
  };

  Blocks(std::shared_ptr<const Owner> owner, detail::Selection selection)
      : owner_(std::move(owner)), selection_(std::move(selection)) {}

  [[nodiscard]] const detail::Selection& of(const std::shared_ptr<const void>& problem) const {
    if (owner_->problem != problem)
      throw std::invalid_argument(owner_->name + " belongs to another problem");
    return selection_;
  }

  std::shared_ptr<const Owner> owner_;
  detail::Selection selection_;
};

template <std::floating_point Scalar>
using BlockSpace = Space<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::SparseMatrix<Scalar>>;

/// The result of a `BlockProblem`. `x` has the values of all blocks, end to end, and `fun` the rows
/// of all terms. `jac` has a column for each entry of a step that is not fixed, and includes the
/// losses.
template <std::floating_point Scalar = double>
class BlockSolution : public Result<BlockSpace<Scalar>> {
 public:
  std::vector<Attempt> attempts;  ///< Each stage that ran.

  /// A row for each block.
  template <int Width>
  Eigen::Matrix<Scalar, Eigen::Dynamic, Width> operator[](const Blocks<Width>& blocks) const {
    const auto values = set_of(blocks).values_in(this->x);
    return values(Eigen::seqN(0, values.rows()), blocks.selection_.blocks).transpose();
  }

  /// Of one block's step, with zeros for its fixed entries. What nothing determines has an infinite
  /// variance. Bounds are not taken into account. The first call factorizes.
  template <int Width>
  Eigen::MatrixXd covariance(const Blocks<Width>& block, const CovarianceOptions& options = {}) {
    return covariance(block, block, options);
  }

  /// Between the steps of two blocks.
  template <int First, int Second>
  Eigen::MatrixXd covariance(const Blocks<First>& first, const Blocks<Second>& second,
                             const CovarianceOptions& options = {}) {
    detail::require(first.size() == 1 && second.size() == 1,
                    "covariance takes one block at a time");
    detail::require(this->has_jac,
                    "the covariance needs the Jacobian, which the solve did not give");
    if (!errors_) {
      Eigen::SparseMatrix<Real> weighted = this->jac.template cast<Real>();
      if (weights_.size() > 0) weighted = weights_.cwiseSqrt().asDiagonal() * weighted;
      errors_ = std::make_shared<detail::SparseCovariance<Real>>(weighted, this->jac_accuracy);
    }
    const Index points = weights_.size() > 0 ? (weights_.array() > 0).count() : this->fun.size();
    return errors_->block(
        set_of(first).columns_of(first.selection_.blocks[0]),
        set_of(second).columns_of(second.selection_.blocks[0]),
        options.absolute_sigma ? 1 : detail::scatter_of(this->cost, points, errors_->rank()));
  }

 private:
  friend class BlockProblem<Scalar>;
  using Real = std::common_type_t<Scalar, double>;

  template <int Width>
  const detail::BlockSet<Scalar>& set_of(const Blocks<Width>& blocks) const {
    const int set = blocks.of(problem_).set;
    if (set >= std::ssize(sets_))
      throw std::invalid_argument(blocks.owner_->name + " was added after this solve");
    return sets_[set];
  }

  std::shared_ptr<const void> problem_;
  std::vector<detail::BlockSet<Scalar>> sets_;
  Eigen::VectorXd weights_;
  std::shared_ptr<detail::SparseCovariance<Real>> errors_;
};

}  // namespace hookstep
