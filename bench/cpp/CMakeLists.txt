find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(hookstep_bench ${sources})
target_link_libraries(hookstep_bench PRIVATE hookstep::hookstep benchmark::benchmark_main)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
  target_compile_options(hookstep_bench PRIVATE -march=x86-64-v3)
endif()

# Ceres shares Eigen's templates with us, and was built for this alignment.
target_compile_definitions(hookstep_bench PRIVATE EIGEN_MAX_ALIGN_BYTES=16)

find_package(Ceres QUIET)
if(Ceres_FOUND)
  target_link_libraries(hookstep_bench PRIVATE Ceres::ceres)
else()
  message(WARNING "Missing peer: Ceres (Debian's libceres-dev)")
endif()
