"""Reads a GALAHAD spec file into a Control."""

import codecs
import difflib
import math
import os
import re
import warnings
from decimal import Decimal
from pathlib import Path

from hookstep.compat._galahad.controls.control import Control, unquoted
from hookstep.compat._galahad.controls.fields import Fields
from hookstep.compat._galahad.controls.keywords import BLOCKS

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TRUE = ("", "on", "t", "true", ".true.", "y", "yes")
_FALSE = ("off", "f", "false", ".false.", "n", "no")
# Fortran lets a signed exponent go without its letter: 1.5-2 is 0.015.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:(?:[de]|(?=[+-]))([+-]?\d{1,4}))?", re.A)
_WORD = re.compile(r"""[!*].*|"[^"]*"|'[^']*'|[^\s!*]+""")
# Linear algebra that GALAHAD's NLS calls, which has no counterpart to set here.
_UNREAD_BLOCKS = ("SLS", "IR", "NODEND", "BSC")


class SpecfileWarning(UserWarning):
    """A line of a spec file was skipped, or the file is not laid out as it should be."""


def read_specfile(control: Control, path: str | os.PathLike[str], stacklevel: int = 2) -> None:
    """Sets in `control` what the file says, with a SpecfileWarning for each bad line.

    Raises OSError if the file cannot be read, and ValueError if it is not text.
    """
    try:
        text = decode(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    for problem in apply_text(control, text):
        warnings.warn(f"{os.fspath(path)}: {problem}", SpecfileWarning, stacklevel=stacklevel)


def decode(data: bytes) -> str:
    """Undecodable bytes become U+FFFD, so a comment may be in any code page."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):
        # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ValueError("not a text file in UTF-8 or UTF-16: it has NUL characters")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def apply_text(control: Control, text: str) -> list[str]:
    """Sets in `control` what `text` says, and returns what is wrong with it, line by line.

    Other packages' blocks and prose between blocks are allowed: one file can serve many solvers.
    """
    problems = []
    block, opened, seen = None, 0, set()
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        words = [word for word in _WORD.findall(line) if word[0] not in "!*"]
        if not words:
            continue
        first = words[0].lower()
        if first == "begin":
            if block in BLOCKS:
                problems.append(f"line {opened}: block {block} has no END")
            block, opened = "".join(words[1:2]).upper(), number
            seen.add(block)
            if block not in BLOCKS and _seems_ours(block):
                problems.append(
                    f"line {number}: block {block!r:.60} is skipped; expected {', '.join(BLOCKS)}"
                )
        elif first == "end":
            block = None
        elif block in BLOCKS:
            try:
                _apply_line(control, block, words)
            except ValueError as error:
                problems.append(f"line {number}: {error}; the line is skipped")
        elif block is None and any(first in keywords for _, keywords in BLOCKS.values()):
            problems.append(f"line {number}: {first} is outside any block; the line is skipped")
    if block in BLOCKS:
        problems.append(f"line {opened}: block {block} has no END")
    if seen.isdisjoint(BLOCKS):
        problems.append("nothing is set: there is no line BEGIN NLS")
    elif "NLS" not in seen and (
        others := sorted(b for b in seen - BLOCKS.keys() if not _seems_ours(b))
    ):
        problems.append(f"there is no line BEGIN NLS, and block {others[0]!r:.60} is skipped")
    return problems


def _seems_ours(block: str) -> bool:
    return not block or block.startswith(tuple(BLOCKS)) or block in _UNREAD_BLOCKS


def _apply_line(control: Control, block: str, words: list[str]) -> None:
    member, keywords = BLOCKS[block]
    record: Fields = control if member is None else control[member]
    keyword, values = words[0].lower(), words[1:]
    if keyword not in keywords:
        close = difflib.get_close_matches(keyword[:80], keywords, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        raise ValueError(f"block {block} has no keyword {words[0]!r:.60}{hint}")
    if len(values) > 1:
        raise ValueError(f"{keyword} takes one value, not {' '.join(values)!r:.60}")
    name, word = keywords[keyword], "".join(values)
    try:
        value = _value(word, type(record[name]))
    except ValueError as error:
        raise ValueError(f"{keyword} takes {error}, not {word!r:.60}") from None
    record[name] = f'"{value}"' if name == "prefix" else value


def _value(word: str, kind: type) -> object:
    """A ValueError's message is what was expected."""
    bare = unquoted(word)
    if kind is str:
        if "\ufffd" in word:
            raise ValueError("text in UTF-8 or UTF-16")
        if bare == word and (not word or word[0] in "\"'“‘"):
            raise ValueError("a word, or text between plain quotes")
        return bare
    bare = bare.lower()
    if kind is bool:
        if bare not in _TRUE + _FALSE:
            raise ValueError("yes or no")
        return bare in _TRUE
    match = _NUMBER.fullmatch(bare)
    number = Decimal(f"{match[1]}e{match[2] or 0}" if match else "nan")
    if not math.isfinite(number):
        raise ValueError("a whole number" if kind is int else "a finite number such as 1.0D-6")
    if kind is int and number != int(number):
        raise ValueError("a whole number")
    return kind(number)
