find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(hookstep_bench ${sources})
target_link_libraries(hookstep_bench PRIVATE hookstep::hookstep benchmark::benchmark_main)
