#pragma once

#include <hookstep/blocks/manifolds.hpp>
#include <hookstep/core/chart.hpp>
#include <span>
#include <string>
#include <vector>

namespace hookstep::detail {

/// Blocks of one width and kind.
template <std::floating_point Scalar>
struct BlockSet {
  std::string name;
  Index count = 0;
  Index width = 0;
  ManifoldPointer<Scalar> manifold{};  ///< Null for plain numbers.
  bool is_single = false;              ///< Whether its one block goes without a number.
  Index first_value = 0;               ///< In a place.
  Index first_block = 0;               ///< Among those of all sets.
  /// For each entry of each block's step: its unknown, or −1 if it is fixed.
  std::vector<int> columns{};

  [[nodiscard]] Index tangent() const { return manifold ? manifold->tangent : width; }
  [[nodiscard]] Index flat() const { return manifold ? manifold->flat : width; }
  [[nodiscard]] std::span<const int> columns_of(Index block) const {
    return std::span(columns).subspan(block * tangent(), tangent());
  }
  [[nodiscard]] std::string label(Index block) const {
    return is_single ? name : name + "[" + std::to_string(block) + "]";
  }
  [[nodiscard]] auto values_in(const Eigen::VectorX<Scalar>& place) const {
    return Eigen::MatrixX<Scalar>::Map(place.data() + first_value, width, count);
  }
  [[noreturn]] void refuse(Index block, const std::string& why) const {
    throw std::invalid_argument(label(block) + " " + why);
  }
};

/// All blocks of a problem. A place holds their values end to end. The solver's x has an entry for
/// each way in which they can move: the value of a flat entry, and for the others one plus the sum
/// of their steps, since one radian is their natural size.
template <std::floating_point Scalar>
class UnknownBlocks final : public Chart<Eigen::VectorX<Scalar>> {
 public:
  using Vector = Eigen::VectorX<Scalar>;
  using Matrix = Eigen::MatrixX<Scalar>;
  using Set = BlockSet<Scalar>;

  /// `start`, `fixed` and each side of `bounds` have an entry for each value, block by block. The
  /// last two may be empty. Returns the set's number.
  int add(Set set, const Vector& start, std::vector<bool> fixed, const Bounds& bounds) {
    const Index size = set.count * set.width;
    const auto refuse = [&](const std::string& why) {
      throw std::invalid_argument(set.name + why);
    };
    if (size == 0) refuse(" is empty; expected at least one unknown");
    if (set.manifold && set.manifold->width != set.width)
      refuse(" has blocks of " + std::to_string(set.width) + " entries; its manifold needs " +
             std::to_string(set.manifold->width));
    if (set.tangent() < 1 || set.tangent() > set.width)
      refuse(" has a manifold whose steps have too few or too many entries");
    if (set.manifold && bounds.lower.size() > 0)
      refuse(" has a manifold, and so can have no bounds");
    set.first_value = start_.size();
    set.first_block = blocks_;
    fixed.resize(size);
    for (Index k = 0; k < bounds.lower.size(); ++k)
      fixed[k] = fixed[k] || bounds.lower[k] == bounds.upper[k];
    const Vector checked = checked_start(set, start, bounds.lower.data(), bounds.upper.data());
    unknowns_ = number_columns(set, fixed);
    blocks_ += set.count;
    start_.conservativeResize(start_.size() + size);
    start_.tail(size) = checked;
    bounded_ = bounded_ || bounds.lower.size() > 0;
    for (Index k = 0; k < size; ++k) {
      lower_.push_back(bounds.lower.size() > 0 ? bounds.lower[k] : -kInfinity);
      upper_.push_back(bounds.lower.size() > 0 ? bounds.upper[k] : kInfinity);
    }
    sets_.push_back(std::move(set));
    return static_cast<int>(sets_.size()) - 1;
  }

  void set_start(int number, const Vector& start) {
    const Set& set = sets_.at(number);
    start_.segment(set.first_value, set.count * set.width) =
        checked_start(set, start, &lower_[set.first_value], &upper_[set.first_value]);
  }

  [[nodiscard]] const Vector& first_place() const override { return start_; }

  void plus(const Vector& place, const Vector& x, const Vector& to, Vector& out) const override {
    out = place;
    Matrix steps;
    for (const Set& set : sets_) {
      if (set.manifold) steps.setZero(set.tangent(), set.count);
      for (Index k = 0; const int column : set.columns) {
        if (column >= 0 && set.manifold) steps(k) = to[column] - x[column];
        if (column >= 0 && !set.manifold) out[set.first_value + k] = to[column];
        ++k;
      }
      if (set.manifold)
        set.manifold->plus(set.values_in(place), steps,
                           {&out[set.first_value], set.width, set.count});
    }
  }

  /// The x that goes with a place.
  [[nodiscard]] Vector unknowns_at(const Vector& place) const {
    Vector x = Vector::Ones(unknowns_);
    for_each_flat([&](int column, Index value) { x[column] = place[value]; });
    return x;
  }

  /// Those of x.
  [[nodiscard]] Bounds bounds() const {
    if (!bounded_) return {};
    Bounds box{Eigen::VectorXd::Constant(unknowns_, -kInfinity),
               Eigen::VectorXd::Constant(unknowns_, kInfinity)};
    for_each_flat([&](int column, Index value) {
      box.lower[column] = lower_[value];
      box.upper[column] = upper_[value];
    });
    return box;
  }

  /// As "camera[3][6]": the block, and the entry of its step.
  [[nodiscard]] std::string label_of_unknown(Index column) const {
    for (const Set& set : sets_) {
      const Index k = std::ranges::find(set.columns, column) - set.columns.begin();
      if (k < std::ssize(set.columns))
        return set.label(k / set.tangent()) + "[" + std::to_string(k % set.tangent()) + "]";
    }
    throw std::out_of_range("the problem has no unknown " + std::to_string(column));
  }

  [[nodiscard]] const std::vector<Set>& sets() const { return sets_; }
  [[nodiscard]] Index unknowns() const { return unknowns_; }
  [[nodiscard]] Index blocks() const { return blocks_; }
  [[nodiscard]] bool is_bounded() const { return bounded_; }
  /// The bounds of a place.
  [[nodiscard]] const std::vector<double>& lower() const { return lower_; }
  [[nodiscard]] const std::vector<double>& upper() const { return upper_; }

 private:
  /// Calls visit(its entry of x, its entry of a place) for each flat entry that is free.
  void for_each_flat(auto visit) const {
    for (const Set& set : sets_) {
      for (Index block = 0; block < set.count; ++block) {
        for (Index k = 0; const int column : set.columns_of(block).first(set.flat())) {
          if (column >= 0) visit(column, set.first_value + block * set.width + k);
          ++k;
        }
      }
    }
  }

  /// Returns the number of unknowns with this set's.
  Index number_columns(Set& set, const std::vector<bool>& fixed) const {
    Index next = unknowns_;
    require(next + set.count * set.tangent() < std::numeric_limits<int>::max(),
            "there are more than 2147483646 unknowns");
    for (Index block = 0; block < set.count; ++block) {
      const auto is_fixed = [&](Index k) { return fixed[block * set.width + k]; };
      for (Index k = set.flat(); k < set.width; ++k) {
        if (is_fixed(k) != is_fixed(set.flat()))
          set.refuse(block, "is fixed in part: its entries from " + std::to_string(set.flat()) +
                                " on move together, so fix all of them or none");
      }
      for (Index k = 0; k < set.tangent(); ++k)
        set.columns.push_back(is_fixed(std::min(k, set.flat())) ? -1 : static_cast<int>(next++));
    }
    return next;
  }

  /// The bounds may be null.
  static Vector checked_start(const Set& set, Vector start, const double* lower,
                              const double* upper) {
    require_length(("the start of " + set.name).c_str(), start.size(), set.count * set.width,
                   "value");
    for (Index k = 0; k < start.size(); ++k) {
      const auto refuse = [&](const char* why) {
        set.refuse(k / set.width, why + (" at entry " + std::to_string(k % set.width)));
      };
      if (!std::isfinite(start[k])) refuse("is not finite");
      if (lower != nullptr && !(lower[k] <= upper[k])) refuse("has crossed or NaN bounds");
      if (lower != nullptr && (start[k] < lower[k] || start[k] > upper[k]))
        refuse("starts outside its bounds");
    }
    for (Index block = 0; set.manifold && block < set.count; ++block) {
      if (!set.manifold->project(&start[block * set.width]))
        set.refuse(block, "has a quaternion or unit vector of length zero");
    }
    return start;
  }

  std::vector<Set> sets_;
  Vector start_;
  std::vector<double> lower_, upper_;
  Index unknowns_ = 0;
  Index blocks_ = 0;
  bool bounded_ = false;
};

}  // namespace hookstep::detail
