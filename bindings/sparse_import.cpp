// Checks the raw arrays of a sparse matrix, and copies them. Repeated entries add up.

#include <algorithm>
#include <limits>
#include <string>
#include <vector>

#include "arrays.hpp"

namespace hookstep::detail {
namespace {

template <class T>
using Span = std::span<const T>;
using StorageIndex = Sparse::StorageIndex;

[[noreturn]] void refuse(const std::string& reason) {
  throw std::invalid_argument("the sparse matrix is malformed: " + reason);
}

void check_size(Index rows, Index cols, std::size_t entries) {
  constexpr Index kLargest = std::numeric_limits<StorageIndex>::max() - 1;
  require(std::max({rows, cols, static_cast<Index>(entries)}) <= kLargest,
          "a sparse matrix can have at most 2147483646 rows, columns and entries");
}

void check_indices(Span<std::int64_t> indices, Index size, const char* what) {
  for (std::size_t k = 0; k < indices.size(); ++k) {
    if (indices[k] >= 0 && indices[k] < size) continue;
    refuse("entry " + std::to_string(k) + " has " + what + " index " + std::to_string(indices[k]) +
           "; expected 0 to " + std::to_string(size - 1));
  }
}

bool is_canonical(Span<std::int64_t> indices, Span<std::int64_t> pointers) {
  for (std::size_t j = 0; j + 1 < pointers.size(); ++j) {
    for (auto k = pointers[j] + 1; k < pointers[j + 1]; ++k) {
      if (indices[k] <= indices[k - 1]) return false;
    }
  }
  return true;
}

void import_coordinates(Index rows, Index cols, Span<std::int64_t> row, Span<std::int64_t> column,
                        Span<Scalar> values, Sparse& out) {
  check_size(rows, cols, values.size());
  if (row.size() != values.size() || column.size() != values.size()) {
    refuse("its rows, columns and values differ in length");
  }
  check_indices(row, rows, "row");
  check_indices(column, cols, "column");
  std::vector<Eigen::Triplet<Scalar>> entries;
  entries.reserve(values.size());
  for (std::size_t k = 0; k < values.size(); ++k)
    entries.emplace_back(row[k], column[k], values[k]);
  out.resize(rows, cols);
  out.setFromTriplets(entries.begin(), entries.end());
}

void import_compressed(Index rows, Index cols, bool by_rows, Span<std::int64_t> indices,
                       Span<std::int64_t> pointers, Span<Scalar> values, Sparse& out) {
  check_size(rows, cols, values.size());
  const Index outer = by_rows ? rows : cols;
  const Index inner = by_rows ? cols : rows;
  if (std::ssize(pointers) != outer + 1) {
    refuse("it has " + std::to_string(pointers.size()) + " pointers; expected " +
           std::to_string(outer + 1));
  }
  if (pointers.front() != 0 || !std::ranges::is_sorted(pointers)) {
    refuse("its pointers must start at 0 and never decrease");
  }
  if (pointers.back() > std::min(std::ssize(indices), std::ssize(values))) {
    refuse("its last pointer is past the end of its indices or values");
  }
  indices = indices.first(pointers.back());
  values = values.first(pointers.back());

  if (!is_canonical(indices, pointers)) {
    std::vector<std::int64_t> lines(indices.size());
    for (Index j = 0; j < outer; ++j)
      std::fill(lines.begin() + pointers[j], lines.begin() + pointers[j + 1], j);
    const Span<std::int64_t> expanded(lines);
    import_coordinates(rows, cols, by_rows ? expanded : indices, by_rows ? indices : expanded,
                       values, out);
    return;
  }
  check_indices(indices, inner, by_rows ? "column" : "row");
  out.resize(inner, outer);
  out.resizeNonZeros(std::ssize(values));
  const auto narrow = [](std::int64_t index) { return static_cast<StorageIndex>(index); };
  std::ranges::transform(pointers, out.outerIndexPtr(), narrow);
  std::ranges::transform(indices, out.innerIndexPtr(), narrow);
  std::ranges::copy(values, out.valuePtr());
  if (by_rows) out = Sparse(out.transpose());
}

}  // namespace

void read_sparse(const py::tuple& parts, Index rows, Index cols, Sparse& out) {
  const auto format = parts[0].cast<std::string>();
  const Contiguous<Scalar> data(parts[1]);
  const Contiguous<std::int64_t> first(parts[2]);
  const Contiguous<std::int64_t> second(parts[3]);

  if (format == "coo") {
    import_coordinates(rows, cols, view(first), view(second), view(data), out);
  } else {
    import_compressed(rows, cols, format == "csr", view(first), view(second), view(data), out);
  }
}

}  // namespace hookstep::detail
