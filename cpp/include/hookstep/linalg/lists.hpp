#pragma once

#include <numeric>
#include <span>
#include <vector>

namespace hookstep::detail {

/// Lists of items, end to end.
template <class Item = int>
struct Lists {
  std::vector<int> starts{0};
  std::vector<Item> items;

  Lists() = default;

  /// `for_each(add)` calls add(list, item), the same way twice.
  Lists(int count, auto for_each) : starts(count + 2) {
    for_each([&](int list, const Item& /*item*/) { ++starts[list + 2]; });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    items.resize(starts.back());
    for_each([&](int list, const Item& item) { items[starts[list + 1]++] = item; });
    starts.pop_back();
  }

  /// Makes a list of the items that were appended since the last.
  void close() { starts.push_back(static_cast<int>(items.size())); }

  [[nodiscard]] int size() const { return static_cast<int>(starts.size()) - 1; }
  [[nodiscard]] std::span<const Item> operator[](int list) const {
    return std::span(items).subspan(starts[list], starts[list + 1] - starts[list]);
  }
};

/// For each of `count` numbers, the lists that hold it, in order.
inline Lists<> transposed(const Lists<>& lists, int count) {
  return {count, [&](auto add) {
            for (int list = 0; list < lists.size(); ++list) {
              for (const int item : lists[list]) add(item, list);
            }
          }};
}

}  // namespace hookstep::detail
