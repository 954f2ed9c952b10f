"""Runs the benchmarks that are named on the command line, or all of them."""

import importlib
import os
import sys
import warnings
from pathlib import Path


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    from measure import OPTIONAL, is_installed  # NumPy reads those two as it loads.
    from workloads import DATA

    known = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    names = sys.argv[1:] or known
    for name in names:
        if name not in known:
            sys.exit(f"no benchmark is called {name!r}; there are {', '.join(known)}")
    missing = {name: command for name, command in OPTIONAL.items() if not is_installed(name)}
    listed = ", ".join(f"{name} ({command})" for name, command in missing.items())
    print(f"Missing peers and tools: {listed or 'none'}.", flush=True)
    for name in names:
        try:
            importlib.import_module(f"bench_{name}").main()
        except ModuleNotFoundError as error:
            package = str(error.name).partition(".")[0]
            if package not in map(str.lower, missing):
                raise
            print(f"\nSkipped {name}, which needs {package}.", flush=True)
        except FileNotFoundError as error:
            if not Path(error.filename or "").is_relative_to(DATA):
                raise
            print(f"\nSkipped {name}: there is no {error.filename}. Set HOOKSTEP_DATA.", flush=True)


if __name__ == "__main__":
    main()
