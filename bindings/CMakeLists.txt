set(HOOKSTEP_ISA "native" CACHE STRING
    "Which modules to build: native (the best for this machine), baseline, v3 or all")
set_property(CACHE HOOKSTEP_ISA PROPERTY STRINGS native baseline v3 all)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 3.0 CONFIG REQUIRED)

include(CheckCXXCompilerFlag)
include(CheckCXXSourceRuns)
check_cxx_compiler_flag(-march=x86-64-v3 HOOKSTEP_COMPILES_V3)
set(levels baseline)
if(HOOKSTEP_ISA STREQUAL "native")
  if(HOOKSTEP_COMPILES_V3 AND NOT CMAKE_CROSSCOMPILING)
    check_cxx_source_runs(
      "#include \"${CMAKE_CURRENT_SOURCE_DIR}/cpu.hpp\"
       int main() { return hookstep::detail::runs_x86_64_v3() ? 0 : 1; }"
      HOOKSTEP_RUNS_V3)
  endif()
  if(HOOKSTEP_RUNS_V3)
    set(levels v3)
  endif()
elseif(HOOKSTEP_ISA STREQUAL "all")
  if(HOOKSTEP_COMPILES_V3)
    list(APPEND levels v3)
  endif()
elseif(HOOKSTEP_ISA MATCHES "^(baseline|v3)$")
  set(levels ${HOOKSTEP_ISA})
else()
  message(FATAL_ERROR "HOOKSTEP_ISA is '${HOOKSTEP_ISA}'; expected native, baseline, v3 or all")
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu\\.cpp$")

# Parsing Eigen is most of a file's compile time, so an install merges the files into a few units.
set(glue arrays.cpp batch.cpp covariance.cpp diagnosis.cpp module.cpp outcome.cpp plan.cpp quick_rule.cpp recording.cpp sparse_import.cpp)
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP policies)
set_source_files_properties(linear_solvers.cpp PROPERTIES UNITY_GROUP linear_algebra)
set_source_files_properties(second_order.cpp PROPERTIES UNITY_GROUP second_order)
set_source_files_properties(blocks.cpp row_functions.cpp PROPERTIES UNITY_GROUP blocks)
set_source_files_properties(${glue} PROPERTIES UNITY_GROUP glue)
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

foreach(level IN LISTS levels)
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS ${sources})
  target_link_libraries(${module} PRIVATE hookstep::hookstep)
  # The suffix keeps pybind11's registry apart from that of a user's module that binds our types.
  target_compile_definitions(${module} PRIVATE HOOKSTEP_MODULE=${module} PYBIND11_COMPILER_TYPE="hookstep")
  set_target_properties(${module} PROPERTIES VISIBILITY_INLINES_HIDDEN ON UNITY_BUILD_MODE GROUP)
  target_precompile_headers(${module} PRIVATE <Eigen/Core> <Eigen/SparseCore> <chrono> <variant>)
  # Our own loops need the vectorizer's full cost model, but no other part of -O3. Neither errno
  # nor traps are read, and no value changes without them.
  target_compile_options(${module} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-ftree-vectorize -fvect-cost-model=dynamic -fno-math-errno -fno-trapping-math>)
  if(level STREQUAL "v3")
    target_compile_options(${module} PRIVATE -march=x86-64-v3)
  endif()
  install(TARGETS ${module} LIBRARY DESTINATION hookstep)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_20)
install(TARGETS _cpu LIBRARY DESTINATION hookstep)
