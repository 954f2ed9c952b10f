#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <limits>
#include <string>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif
#ifdef __linux__
#include <sched.h>
#endif

#ifdef _WIN32
// As in <windows.h>, which would bring its macros into every user's file.
struct _FILETIME;
extern "C" __declspec(dllimport) void* __stdcall GetCurrentProcess();
extern "C" __declspec(dllimport) int __stdcall GetProcessTimes(void*, _FILETIME*, _FILETIME*,
                                                               _FILETIME*, _FILETIME*);
#endif

// What the operating system grants this process.

namespace hookstep::detail {

/// Of all threads. On Windows, std::clock is the wall's time.
inline double cpu_seconds() {
#ifdef _WIN32
  std::array<unsigned long long, 4> times{};  // Creation, exit, kernel and user, in 100 ns.
  const auto at = [&](int k) { return reinterpret_cast<_FILETIME*>(&times[k]); };
  GetProcessTimes(GetCurrentProcess(), at(0), at(1), at(2), at(3));
  return 1e-7 * static_cast<double>(times[2] + times[3]);
#else
  return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
#endif
}

/// A container's limits, from Linux's control groups in either version. They are infinite where
/// there is none.
struct ControlGroup {
  std::string folder = "/sys/fs/cgroup/";

  [[nodiscard]] double bytes() const {
    return std::min(read("memory.max")[0], read("memory/memory.limit_in_bytes")[0]);
  }

  [[nodiscard]] double cores() const {
    const auto [quota, period] = read("cpu.max");
    // Infinity over infinity is NaN, which fmin passes over.
    const double share = std::fmin(
        quota / period, read("cpu/cpu.cfs_quota_us")[0] / read("cpu/cpu.cfs_period_us")[0]);
    return share > 0 ? std::ceil(share) : kNone;
  }

 private:
  static constexpr double kNone = std::numeric_limits<double>::infinity();

  /// A file's first two numbers. "max" and −1 mean none.
  [[nodiscard]] std::array<double, 2> read([[maybe_unused]] const char* name) const {
    std::array<char, 64> text{};
#ifdef __linux__
    if (std::FILE* file = std::fopen((folder + name).c_str(), "r")) {
      text.at(std::fread(text.data(), 1, text.size() - 1, file)) = 0;
      std::fclose(file);
    }
#endif
    char* rest = nullptr;
    const double first = std::strtod(text.data(), &rest);
    const double second = std::strtod(rest, nullptr);
    return {first > 0 ? first : kNone, second > 0 ? second : kNone};
  }
};

/// In bytes; infinite if it is not known.
inline double physical_memory(const ControlGroup& group = {}) {
#ifdef _SC_PHYS_PAGES
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  if (pages > 0)
    return std::min(pages * static_cast<double>(sysconf(_SC_PAGE_SIZE)), group.bytes());
#endif
  return group.bytes();
}

/// Of the `present` cores, those that this process can keep busy.
inline int usable_cores(unsigned present, const ControlGroup& group = {}) {
  double cores = std::max(present, 1U);
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
    cores = std::min<double>(cores, CPU_COUNT(&allowed));
#endif
  return static_cast<int>(std::min(cores, group.cores()));
}

}  // namespace hookstep::detail
