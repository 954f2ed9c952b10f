#pragma once

#include <hookstep/core/space.hpp>
#include <type_traits>

namespace hookstep::detail {

template <class Value>
[[deprecated(
    "this function returns an Eigen expression, which gives wrong numbers if it refers to a "
    "local variable: write `return (...).eval();`")]] void
returns_an_expression() {}

/// Warns if a function's value is not yet computed. It stays a warning under -Werror, since an
/// expression of arguments and captures alone is safe.
template <class Returned>
void check_returned() {
  using Value = std::remove_cvref_t<Returned>;
  if constexpr (requires { typename Value::PlainObject; }) {
    if constexpr (!std::is_reference_v<Returned> &&
                  !std::is_base_of_v<typename Value::PlainObject, Value> &&
                  !std::is_base_of_v<Eigen::PlainObjectBase<Value>, Value>) {
#ifdef __GNUC__
#pragma GCC diagnostic push
#pragma GCC diagnostic warning "-Wdeprecated-declarations"
#endif
      returns_an_expression<Value>();
#ifdef __GNUC__
#pragma GCC diagnostic pop
#endif
    }
  }
}

}  // namespace hookstep::detail
