"""Where the C++ library lies inside the installed package."""

import importlib.util
from pathlib import Path


def _installed() -> Path:
    """The folder of the compiled modules. In an editable install, the sources are elsewhere."""
    spec = importlib.util.find_spec("hookstep._cpu")
    return Path(spec.origin if spec and spec.origin else __file__).parent


def get_include() -> str:
    """The include path for `<hookstep/hookstep.hpp>`.

    Example:
        >>> (pathlib.Path(hs.get_include()) / "hookstep" / "hookstep.hpp").exists()
        True
    """
    return str(_installed() / "include")


def get_cmake_dir() -> str:
    """The folder to pass as `-Dhookstep_DIR=` for `find_package(hookstep)`.

    Example:
        >>> (pathlib.Path(hs.get_cmake_dir()) / "hookstepConfig.cmake").exists()
        True
    """
    return str(_installed() / "share" / "cmake" / "hookstep")
