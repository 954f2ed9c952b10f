find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(hookstep_bench ${sources})
target_link_libraries(hookstep_bench PRIVATE hookstep::hookstep benchmark::benchmark_main)

# No -march: Ceres shares Eigen's templates with us, and both must be built for one alignment.
find_package(Ceres QUIET)
if(Ceres_FOUND)
  target_link_libraries(hookstep_bench PRIVATE Ceres::ceres)
else()
  message(WARNING "Missing peer: Ceres (Debian's libceres-dev)")
endif()
