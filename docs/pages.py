"""Runs the Python examples of the manual's pages.

`python docs/pages.py [PAGE ...]` writes what they print and draw into those pages, or into all.
The tests use `refreshed` and `differences` to check that the pages are up to date.

In a page, the Python blocks run in order and share their names. What one prints follows it as a
`text` block, and what it draws is the next PNG picture. A block under `<!-- from FILE -->` is a
copy of that file.
"""

import contextlib
import io
import itertools
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]

EXAMPLE = re.compile(
    r"(?P<mark><!-- from (?P<source>\S+) -->\n)?```python\n(?P<code>.*?)```\n"
    r"(\n```text\n.*?```\n)?",
    re.DOTALL,
)
PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+\.png)\)")
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
# Counts of calls change with the last bit of exp, and so from one CPU to the next.
UNSTABLE = re.compile(r"\d+ calls")
STYLE: Any = {"figure.figsize": (6.4, 4), "figure.constrained_layout.use": True}


def refreshed(page: Path, draw: bool = False) -> str:
    """The page's text, with what its examples print now. With `draw`, it saves their pictures."""
    text = page.read_text()
    names: dict[str, Any] = {}

    def run(example: re.Match[str]) -> str:
        source = example["source"]
        code = (page.parent / source).read_text() if source else example["code"]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page.name, "exec"), names)
        picture = PICTURE.search(text, example.end())
        if draw and picture and pyplot.get_fignums():
            pyplot.savefig(page.parent / picture[1], dpi=120, metadata={"Software": None})
        pyplot.close("all")
        output = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        shown = f"\n```text\n{output}```\n" if output else ""
        return f"{example['mark'] or ''}```python\n{code}```\n{shown}"

    matplotlib.use("Agg")
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        matplotlib.rc_context(STYLE),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        return EXAMPLE.sub(run, text)


def agree(shown: str, printed: str) -> bool:
    """Whether two lines differ only in spaces, and in numbers by one in the last digit shown."""
    first, second = (NUMBER.split(UNSTABLE.sub("", line)) for line in (shown, printed))
    words = [["".join(word.split()) for word in parts[::2]] for parts in (first, second)]
    return words[0] == words[1] and all(
        abs(float(a) - float(b)) <= 1.5 * min(last_digit(a), last_digit(b))
        for a, b in zip(first[1::2], second[1::2], strict=True)
    )


def last_digit(number: str) -> float:
    """Zero for a whole number, which must be exact."""
    digits, _, exponent = number.partition("e")
    decimals = len(digits.partition(".")[2])
    return 10.0 ** (int(exponent or 0) - decimals) if decimals else 0


def differences(shown: str, printed: str) -> list[tuple[str, str]]:
    lines = itertools.zip_longest(shown.splitlines(), printed.splitlines(), fillvalue="")
    return [(a, b) for a, b in lines if a != b and not agree(a, b)]


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        page.write_text(refreshed(page, draw=True))
