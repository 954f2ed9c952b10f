# Finds Eigen 3.4 or later. A pip build gets it from the package cmeel-eigen.
if(HOOKSTEP_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()

find_package(Eigen3 CONFIG REQUIRED HINTS ${eigen_hint})
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Hookstep needs Eigen 3.4 or later; found ${Eigen3_VERSION}")
endif()
