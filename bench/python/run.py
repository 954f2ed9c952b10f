"""Runs the benchmarks that are named on the command line, or all of them."""

import importlib
import os
import sys
import warnings
from pathlib import Path


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    known = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    for name in sys.argv[1:] or known:
        if name not in known:
            sys.exit(f"no benchmark is called {name!r}; there are {', '.join(known)}")
        importlib.import_module(f"bench_{name}").main()


if __name__ == "__main__":
    main()
