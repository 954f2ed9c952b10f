// Compiled for the baseline, so that any CPU can ask which builds it runs.

#include "cpu.hpp"

#include <Python.h>

// NOLINTNEXTLINE(readability-identifier-naming, bugprone-reserved-identifier): Python's name.
PyMODINIT_FUNC PyInit__cpu() {
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* module = PyModule_Create(&definition);
  if (module == nullptr) return nullptr;
  if (PyModule_AddIntConstant(module, "RUNS_V3", hookstep::detail::runs_x86_64_v3() ? 1 : 0) == 0) {
    return module;
  }
  Py_DECREF(module);
  return nullptr;
}
