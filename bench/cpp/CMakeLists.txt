find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(hookstep_bench ${sources})
target_link_libraries(hookstep_bench PRIVATE hookstep::hookstep benchmark::benchmark)

# No -march: Ceres shares Eigen's templates with us, and both must be built for one alignment.
find_package(Ceres QUIET)
if(Ceres_FOUND)
  target_link_libraries(hookstep_bench PRIVATE Ceres::ceres)
  target_compile_definitions(hookstep_bench PRIVATE HOOKSTEP_HAS_CERES)
endif()

find_path(CMINPACK_INCLUDE_DIR cminpack.h PATH_SUFFIXES cminpack-1)
find_library(CMINPACK_LIBRARY cminpack)
if(CMINPACK_INCLUDE_DIR AND CMINPACK_LIBRARY)
  target_include_directories(hookstep_bench SYSTEM PRIVATE ${CMINPACK_INCLUDE_DIR})
  target_link_libraries(hookstep_bench PRIVATE ${CMINPACK_LIBRARY})
  target_compile_definitions(hookstep_bench PRIVATE HOOKSTEP_HAS_CMINPACK)
endif()
