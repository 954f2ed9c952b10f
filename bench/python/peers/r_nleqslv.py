"""R's nleqslv on Python functions, so that both sides see the very same function values."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

# R reads a call as a line of text. It asks for values, and sends its result, through two pipes.
_SERVER = """
library(nleqslv)
paths <- commandArgs(TRUE)
requests <- fifo(paths[1], "wb", blocking = TRUE)
answers <- fifo(paths[2], "rb", blocking = TRUE)
calls <- file("stdin", "r")
send <- function(v) { writeBin(as.double(v), requests); flush(requests) }
fn <- function(x) { send(c(1, x)); readBin(answers, "double", length(x)) }
jac <- function(x) { send(c(2, x)); matrix(readBin(answers, "double", length(x)^2), length(x)) }
while (length(line <- readLines(calls, 1)) > 0) {
  x <- readBin(answers, "double", readBin(answers, "double"))
  text <- capture.output(z <- try(eval(parse(text = line)), silent = TRUE))
  writeLines(text, paths[3])
  if (inherits(z, "try-error")) send(c(3, x))
  else send(c(0, z$x, z$termcd, z$iter, z$nfcnt, z$njcnt, z$scalex))
}
"""


def is_installed() -> bool:
    command = ["Rscript", "-e", "library(nleqslv)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def _literal(value: object) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{k}={_literal(v)}' for k, v in value.items())})"
    if isinstance(value, list | np.ndarray):
        return f"c({', '.join(map(_literal, value))})"
    return str(value).upper() if isinstance(value, bool) else json.dumps(value)


class Nleqslv:
    """A context manager for one R process."""

    def __enter__(self) -> "Nleqslv":
        self._folder = tempfile.TemporaryDirectory()
        paths = [Path(self._folder.name, name) for name in ("requests", "answers", "text", "r")]
        os.mkfifo(paths[0])
        os.mkfifo(paths[1])
        paths[3].write_text(_SERVER)
        self._r = subprocess.Popen(
            ["Rscript", paths[3], *paths[:3]], stdin=subprocess.PIPE, text=True
        )
        self._requests, self._answers, self._text = (
            paths[0].open("rb"),
            paths[1].open("wb"),
            paths[2],
        )
        return self

    def __exit__(self, *error: object) -> None:
        self._requests.close()
        self._answers.close()
        self._r.communicate()
        self._folder.cleanup()

    def _send(self, values: object) -> None:
        self._answers.write(np.asarray(values, float).tobytes(order="F"))
        self._answers.flush()

    def _receive(self, count: int) -> np.ndarray:
        return np.frombuffer(self._requests.read(8 * count)).copy()

    def solve(
        self, x: np.ndarray, fn: Callable, jac: Callable | None = None, **arguments: object
    ) -> dict | None:
        """The result's fields and the printed `text`, or None if R raised an error."""
        named = "".join(f", {k.rstrip('_')}={_literal(v)}" for k, v in arguments.items())
        print(f"nleqslv(x, fn, {'jac' if jac else 'NULL'}{named})", file=self._r.stdin, flush=True)
        self._send([len(x), *x])
        while True:
            kind, point = self._receive(1)[0], self._receive(len(x))
            if kind == 3:
                return None
            if kind == 0:
                counts = self._receive(4).astype(int).tolist()
                result = dict(zip(("termcd", "iter", "nfcnt", "njcnt"), counts, strict=True))
                return result | {
                    "x": point,
                    "scalex": self._receive(len(x)),
                    "text": self._text.read_text(),
                }
            self._send((fn if kind == 1 else jac)(point))
