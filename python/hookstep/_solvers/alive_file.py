"""Stopping a solve from outside the process."""

import os
from pathlib import Path


class AliveFile:
    """A `callback` that creates a file, and stops the solve once someone has removed it.

    Args:
        path: The file to create.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hs.root(lambda x: x**2 - 4, [1.0], callback=hs.AliveFile(f"{folder}/alive")).x
        array([2.])
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self.path.touch()

    def __call__(self, x: object) -> bool:
        return not self.path.exists()
