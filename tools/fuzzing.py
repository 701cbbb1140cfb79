"""What the fuzzers share: damage to files, and limits on time and memory.

A case depends only on its number, so --first N --cases 1 repeats one.
"""

import argparse
import json
import logging
import random
import re
import resource
import shutil
import signal
import struct
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hilbench.config import resolve
from hilbench.core.errors import HilbenchError
from hilbench.link.probe import warm_up

MAX_BYTES, MAX_SECONDS = 2_000_000_000, 10
FORMATS = Path(__file__).parents[1] / "tests" / "formats"
_INTEGERS = [0, 1, 2, 7, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63 - 1, 2**64 - 1]
_VALUES = [*_INTEGERS, -1, 2**70, 0.5, 1e308, 1e-320, None, True, "", "\0", "é" * 300, [], {}, [[]]]
_TOKEN = re.compile(rb'"[^"]*"|-?\d[\d.e+-]*|true|false')


class Seed(NamedTuple):
    name: str  # of the file to open
    files: dict[str, bytes]
    intact_share: float = 0.0  # how often it is used as it is


Use = Callable[[Path, int], None]


def mutate(data: bytes, rng: random.Random) -> bytes:
    at = rng.randrange(min(len(data), rng.choice([64, 256, 1 << 20])) + 1)
    size, way = rng.choice([1, 2, 4, 8]), rng.randrange(8)
    if way < 3 and data.isascii() and (tokens := list(_TOKEN.finditer(data))):
        token = rng.choice([t for t in tokens if data[t.end() : t.end() + 1] != b":"] or tokens)
        return (
            data[: token.start()] + json.dumps(rng.choice(_VALUES)).encode() + data[token.end() :]
        )
    if way < 2:
        at -= at % min(size, 4) * way
        number = (rng.choice(_INTEGERS) % 256**size).to_bytes(size, rng.choice(["little", "big"]))
        return data[:at] + number + data[at + size :]
    if way == 2:
        return (
            data[:at] + struct.pack(">d", rng.choice([1e308, -1.0, float("nan")])) + data[at + 8 :]
        )
    if way == 3:
        return data[:at] + data[at + rng.choice([size, len(data)]) :]
    if way == 4:
        return data[:at] + data[at : at + size**2] * rng.choice([1, 2, 2000]) + data[at:]
    return data[:at] + rng.randbytes(1) + data[at + 1 :]


def run_case(number: int, seed: Seed, folder: Path, use: Use) -> str:
    rng, files = random.Random(number), dict(seed.files)
    intact = seed.intact_share and rng.random() < seed.intact_share
    for _ in range(0 if intact else rng.choice([1, 1, 2, 4])):
        name = rng.choice([seed.name, *files])
        files[name] = mutate(files[name], rng)
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    signal.alarm(MAX_SECONDS)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            use(folder / seed.name, number)
    except HilbenchError:
        return "refused"
    except (Exception, Hang):
        print(f"Case {number}, {seed.name}: {traceback.format_exc(-2)}", file=sys.stderr)
        return "failed"
    finally:
        signal.alarm(0)
        shutil.rmtree(folder)
    return "read"


class Hang(BaseException):
    """No reader may mistake this for an error of its own."""


def _give_up(*_: object) -> None:
    raise Hang


def fuzz(description: str, seeds: Callable[[Path], list[Seed]], use: Use) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))
    signal.signal(signal.SIGALRM, _give_up)
    logging.getLogger("hilbench").setLevel(logging.ERROR)
    outcomes, slowest = Counter(read=0, refused=0, failed=0), 0.0
    with tempfile.TemporaryDirectory() as scratch:
        corpus = seeds(Path(scratch))
        warm_up(resolve())  # compiling kernels is not a hang
        for number in range(options.first, options.first + options.cases):
            began = time.monotonic()
            seed = random.Random(f"seed {number}").choice(corpus)
            outcomes[run_case(number, seed, Path(scratch, "case"), use)] += 1
            slowest = max(slowest, time.monotonic() - began)
    print(json.dumps({**outcomes, "slowest_s": round(slowest, 2)}))
    sys.exit(outcomes["failed"] > 0)
