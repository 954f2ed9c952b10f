cmake_minimum_required(VERSION 3.21)
project(hookstep VERSION 0.1.0 LANGUAGES CXX)

option(HOOKSTEP_PYTHON "Build the Python modules" OFF)
option(HOOKSTEP_TESTS "Build the C++ tests" OFF)
option(HOOKSTEP_BENCHMARKS "Build the C++ benchmarks" OFF)

if(NOT TARGET Eigen3::Eigen)
  include(cmake/find_eigen.cmake)
endif()

# A wheel holds the headers and the CMake package inside the Python package.
if(SKBUILD)
  set(include_destination hookstep/include)
  set(cmake_destination hookstep/share/cmake/hookstep)
else()
  set(include_destination include)
  set(cmake_destination share/cmake/hookstep)
endif()

add_library(hookstep INTERFACE)
add_library(hookstep::hookstep ALIAS hookstep)
target_compile_features(hookstep INTERFACE cxx_std_20)
target_compile_options(hookstep INTERFACE $<$<CXX_COMPILER_ID:MSVC>:/utf-8 /bigobj>)
# A system header's warnings are hidden, and ours say what is wrong with the user's function.
set_target_properties(hookstep PROPERTIES EXPORT_NO_SYSTEM ON)
find_package(Threads REQUIRED)
target_link_libraries(hookstep INTERFACE Eigen3::Eigen Threads::Threads)
target_include_directories(hookstep INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${include_destination}>)

if(PROJECT_IS_TOP_LEVEL)
  include(CMakePackageConfigHelpers)
  write_basic_package_version_file(hookstepConfigVersion.cmake
    COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
  install(TARGETS hookstep EXPORT hookstepTargets)
  install(EXPORT hookstepTargets NAMESPACE hookstep:: DESTINATION ${cmake_destination})
  install(FILES cmake/hookstepConfig.cmake ${PROJECT_BINARY_DIR}/hookstepConfigVersion.cmake
    DESTINATION ${cmake_destination})
  install(DIRECTORY cpp/include/hookstep DESTINATION ${include_destination})
endif()

set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
if(HOOKSTEP_PYTHON)
  add_subdirectory(bindings)
endif()
if(HOOKSTEP_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(HOOKSTEP_BENCHMARKS)
  add_subdirectory(bench/cpp)
endif()
