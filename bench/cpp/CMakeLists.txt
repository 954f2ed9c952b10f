find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(hookstep_bench ${sources})
target_link_libraries(hookstep_bench PRIVATE hookstep::hookstep benchmark::benchmark_main)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  target_compile_options(hookstep_bench PRIVATE -march=x86-64-v3)
endif()

# Ceres is built for another alignment, and must not pick up our copies of Eigen's templates.
set_target_properties(hookstep_bench PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)

find_package(Ceres QUIET)
if(Ceres_FOUND)
  target_link_libraries(hookstep_bench PRIVATE Ceres::ceres)
else()
  message(WARNING "Missing peer: Ceres (Debian's libceres-dev)")
endif()
