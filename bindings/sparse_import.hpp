#pragma once

#include <cstdint>
#include <span>

#include "types.hpp"

// Sparse matrices from raw index arrays. Entries may be unsorted, and repeated ones are summed.
// Anything malformed throws std::invalid_argument.

namespace hookstep::detail {

template <class T>
using Span = std::span<const T>;

void import_coordinates(Index rows, Index cols, Span<std::int64_t> row, Span<std::int64_t> column,
                        Span<Scalar> values, Sparse& out);

void import_compressed(Index rows, Index cols, bool by_rows, Span<std::int64_t> indices,
                       Span<std::int64_t> pointers, Span<Scalar> values, Sparse& out);

}  // namespace hookstep::detail
