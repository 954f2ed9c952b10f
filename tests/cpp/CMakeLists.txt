find_path(DOCTEST_INCLUDE_DIR doctest/doctest.h REQUIRED)

add_library(hookstep_strict INTERFACE)
target_link_libraries(hookstep_strict INTERFACE hookstep::hookstep)
target_compile_options(hookstep_strict INTERFACE -Wall -Wextra -Werror)

file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
add_executable(hookstep_tests main.cpp ${sources})
target_link_libraries(hookstep_tests PRIVATE hookstep_strict)
target_include_directories(hookstep_tests SYSTEM PRIVATE ${DOCTEST_INCLUDE_DIR})
target_compile_definitions(hookstep_tests PRIVATE EIGEN_RUNTIME_NO_MALLOC)
set(HOOKSTEP_SANITIZE "" CACHE STRING "Sanitizers for the C++ tests: address,undefined or thread")
if(HOOKSTEP_SANITIZE)
  target_compile_options(hookstep_tests PRIVATE -fsanitize=${HOOKSTEP_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(hookstep_tests PRIVATE -fsanitize=${HOOKSTEP_SANITIZE})
endif()
# Merged files share their templates, which are most of the compile time.
set_target_properties(hookstep_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_test(NAME ${name} COMMAND hookstep_tests --source-file=*${name}.cpp)
endforeach()

# Each header compiles alone.
file(GLOB_RECURSE headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/include/*.hpp)
foreach(header IN LISTS headers)
  cmake_path(RELATIVE_PATH header BASE_DIRECTORY ${PROJECT_SOURCE_DIR}/cpp/include)
  string(MAKE_C_IDENTIFIER ${header} name)
  file(CONFIGURE OUTPUT alone/${name}.cpp CONTENT "#include <${header}>\n")
  list(APPEND alone ${CMAKE_CURRENT_BINARY_DIR}/alone/${name}.cpp)
endforeach()
add_library(hookstep_headers OBJECT ${alone})
target_link_libraries(hookstep_headers PRIVATE hookstep_strict)
target_precompile_headers(hookstep_headers PRIVATE <Eigen/Core>)
set_target_properties(hookstep_headers PROPERTIES UNITY_BUILD OFF)

# A user's project builds the manual's examples, with the library found in both ways.
function(add_consumer name)
  add_test(NAME ${name} COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/consumer ${CMAKE_CURRENT_BINARY_DIR}/${name}
    --build-generator ${CMAKE_GENERATOR} --build-noclean
    --build-options -DEigen3_DIR=${Eigen3_DIR} ${ARGN}
    --test-command consumer)
endfunction()
add_consumer(add_subdirectory -DHOOKSTEP_SOURCE=${PROJECT_SOURCE_DIR} -DEXAMPLE=fit)
add_consumer(tour -DHOOKSTEP_SOURCE=${PROJECT_SOURCE_DIR} -DEXAMPLE=tour)
if(NOT HOOKSTEP_INSTALLED)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
  set(HOOKSTEP_INSTALLED ${prefix}/share/cmake/hookstep)
  add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
  set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
endif()
add_consumer(find_package -Dhookstep_DIR=${HOOKSTEP_INSTALLED} -DEXAMPLE=own_step)
set_tests_properties(find_package PROPERTIES FIXTURES_REQUIRED installed)
