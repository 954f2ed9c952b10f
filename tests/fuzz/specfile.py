"""Feeds mutated GALAHAD spec files to the reader: python tests/fuzz/specfile.py SECONDS [SEED]

A file may be read, with or without warnings, or refused as not text. Anything else is a finding,
and so is a control left with a value of the wrong type. Each case has its own seed, and
`specfile.py 0 SEED` repeats it.
"""

import argparse
import collections
import faulthandler
import itertools
import math
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from hookstep.compat._galahad.controls.control import Control
from hookstep.compat._galahad.controls.fields import Fields
from hookstep.compat._galahad.controls.keywords import BLOCKS
from hookstep.compat._galahad.controls.specfile import SpecfileWarning, read_specfile

SLOW_SECONDS, HUNG_SECONDS = 2, 60
VALUES = {
    bool: ["", "yes", "OFF", ".TRUE.", "f"],
    int: ["0", "7", "-1", "1.0D3"],
    float: ["1.0D-6", "2.5", "1.5-2", "-.5e+1"],
    str: ["ALIVE.d", "'two words'", '"fit: "'],
}
TOKENS = [
    *("BEGIN", "END", "begin nls", *BLOCKS, "SLS", "nan", "inf", "1e9999", "1e-9999", "1d308"),
    *("0e9999", "-0", str(2**31), str(2**63), str(-(2**63)), "1_0", "0x1f", "''", '""', "\r\n"),
    *"!*'\"+-.,deD09 \t\n\r\0\x0c\x1a\x85\xa0\u2028\ufeff\ufffd\ud800٣²İß“{%\\",
]
ENCODINGS = ["utf-8"] * 8 + ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]


def valid_text(rng: random.Random) -> str:
    control, lines = Control(), []
    for block in rng.sample(sorted(BLOCKS), rng.randint(1, 3)):
        member, keywords = BLOCKS[block]
        record = control[member] if member else control
        lines.append(f"BEGIN {block} SPECIFICATION")
        for keyword in rng.choices(sorted(keywords), k=rng.randint(1, 6)):
            values = VALUES[type(record[keywords[keyword]])] if rng.random() < 0.8 else TOKENS
            lines.append(f"  {keyword} {rng.choice(values)}{rng.choice(['', ' ! note'])}")
        lines.append("END")
    return rng.choice(["\n", "\r\n", "\r"]).join(lines)


def mutated(rng: random.Random, data, insert):
    """Text or bytes, with a piece deleted, replaced, moved, repeated or cut off."""
    start = rng.randint(0, len(data))
    end = start + rng.choice([0, 1, 1, 3, 20])
    head, piece, tail = data[:start], data[start:end], data[end:]
    # Lines and words may grow long, but each bad line costs a search for a similar keyword.
    repeats = rng.choice([2, 2, 9, 5000 if len((piece * 2).splitlines()) == 1 else 9])
    return rng.choice(
        [
            head + tail,
            head + insert + tail,
            head + insert + piece + tail,
            piece + head + tail,
            head + piece * repeats + tail,
            head,
        ]
    )


def case(seed: int) -> bytes:
    rng = random.Random(seed)
    text = valid_text(rng)
    for _ in range(rng.choice([0, 1, 1, 2, 5])):
        text = mutated(rng, text, rng.choice(TOKENS))
    encoding = rng.choice(ENCODINGS)
    data = text.encode(encoding, "replace" if encoding == "latin-1" else "surrogatepass")
    for _ in range(rng.choice([0, 0, 1, 3])):
        data = mutated(rng, data, rng.randbytes(rng.randint(1, 4)))
    return data


def check_types(record: Fields, default: Fields) -> None:
    for name, value in record.items():
        assert type(value) is type(default[name]), f"{name} is {value!r:.60}"
        if isinstance(value, Fields):
            check_types(value, default[name])
        elif isinstance(value, float) and value != default[name]:
            assert math.isfinite(value), f"{name} is {value}"


def outcome(path: Path, default: Control) -> str:
    control = Control()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", SpecfileWarning)
        try:
            read_specfile(control, path)
        except ValueError as error:
            if not str(error).startswith(f"{path}: not a text file"):
                raise
            assert not control.changed(), "a file that was refused set a control"
            return "refused"
    check_types(control, default)
    for warning in caught:
        assert len(str(warning.message).encode()) < 1000, f"{warning.message!s:.200}... is too long"
    return "warned" if caught else "read"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args()
    end, counts, default = time.monotonic() + arguments.seconds, collections.Counter(), Control()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fuzz.spc")
        for seed in itertools.count(arguments.seed):
            path.write_bytes(data := case(seed))
            faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
            start = time.process_time()
            try:
                result = outcome(path, default)
                assert (spent := time.process_time() - start) < SLOW_SECONDS, f"took {spent:.1f} s"
            except Exception:
                result = "findings"
                print(f"seed {seed}: {len(data)} bytes, {data!r:.200}", traceback.format_exc(-1))
            counts[result] += 1
            if time.monotonic() >= end:
                break
    faulthandler.cancel_dump_traceback_later()
    print(f"seeds {arguments.seed} to {seed}: {dict(counts)}")
    return int(counts["findings"] > 0)


if __name__ == "__main__":
    sys.exit(main())
