#pragma once

#include <cmath>
#include <hookstep/core/machine.hpp>
#include <hookstep/core/options.hpp>
#include <string>

namespace hookstep::detail {

inline constexpr double kCopies = 4;  ///< Of a matrix, for its factors and the result.

inline bool has_room(double bytes) { return bytes < 1e8 || kCopies * bytes <= physical_memory(); }

/// Refuses a matrix before it is allocated, if it and its factors could not fit in memory.
inline void require_room(const char* what, Index rows, Index cols, double bytes,
                         const char* advice) {
  if (has_room(bytes)) return;
  const auto gigabytes = [](double size) {
    return std::to_string(std::llround(size / 1e9)) + " GB";
  };
  throw std::invalid_argument(std::string(what) + " of shape " + shape_text(rows, cols) +
                              " takes " + gigabytes(bytes) + ", and solving with it " +
                              gigabytes(kCopies * bytes) + ", but this machine has " +
                              gigabytes(physical_memory()) + ". " + advice);
}

template <class Scalar>
void require_dense_room(Index rows, Index cols) {
  require_room(
      "a dense matrix", rows, cols,
      sizeof(Scalar) * static_cast<double>(rows) * static_cast<double>(cols),
      "Pass jac_sparsity, a sparse Jacobian or an operator, with a method that keeps it sparse");
}

}  // namespace hookstep::detail
