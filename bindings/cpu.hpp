#pragma once

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>
#endif

namespace hookstep::detail {

/// Whether this CPU, and the operating system, run x86-64-v3 code. CMake asks it too.
inline bool runs_x86_64_v3() {
#if defined(__x86_64__) && defined(__GNUC__)
  const auto has = [](unsigned leaf, unsigned bits) {
    unsigned a = 0;
    unsigned b = 0;
    unsigned c = 0;
    unsigned d = 0;
    return __get_cpuid(leaf, &a, &b, &c, &d) != 0 && (c & bits) == bits;
  };
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
         has(1, bit_F16C | bit_MOVBE) && has(0x80000001, bit_LZCNT);
#else
  return false;
#endif
}

}  // namespace hookstep::detail
