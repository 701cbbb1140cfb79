"""Feeds damaged recordings to the readers. Each must give samples or a clear error.

Run it from the project's root: python -m tools.fuzz_recordings --cases 100000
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
from pathlib import Path
from typing import NamedTuple

from hilbench.bench.convert import convert
from hilbench.bench.inspect import inspect
from hilbench.bench.replay import replay
from hilbench.bench.transmit import transmit
from hilbench.captures import open_capture, split_non_finite, suggest_format
from hilbench.core.errors import HilbenchError
from hilbench.core.settings import resolve
from hilbench.link.probe import warm_up
from tests.captures import saving

MAX_BYTES, MAX_SECONDS = 2_000_000_000, 10
FORMATS = Path(__file__).parents[1] / "tests" / "formats"
_INTEGERS = [0, 1, 2, 7, 255, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63 - 1, 2**64 - 1]
_VALUES = [*_INTEGERS, -1, 2**70, 0.5, 1e308, 1e-320, None, True, "", "\0", "é" * 300, [], {}, [[]]]
_TOKEN = re.compile(rb'"[^"]*"|-?\d[\d.e+-]*|true|false')


class Seed(NamedTuple):
    name: str  # of the file to open
    files: dict[str, bytes]


def seeds(scratch: Path) -> list[Seed]:
    def gather(path: Path) -> Seed:
        beside = sorted(path.parent.glob(f"{path.stem}.*"))
        return Seed(path.name, {file.name: file.read_bytes() for file in beside})

    found = [gather(path) for path in sorted(FORMATS.glob("recording-*.sigmf-meta"))] * 3
    found += [gather(FORMATS / f"gnuradio-{kind}.dat") for kind in ("inline", "detached")] * 3
    for name, save in saving.SAVERS.items():
        if not name.startswith("sigmf-c") or name == "sigmf-cf32_le":
            (scratch / name).mkdir()
            found.append(gather(save(scratch / name, saving.noise(24)).path))
    parts = [
        {"core:sample_start": n, "core:header_bytes": n, "core:global_index": n * n}
        for n in (0, 3, 9)
    ]
    info = {"core:num_channels": 2, "core:trailing_bytes": 8, "core:offset": 0}
    notes = [{"core:sample_start": 2, "core:sample_count": 9}]
    found += [gather(saving.write_pair(scratch / "parts", bytes(400), info, parts, notes))] * 3
    chunks = [saving.chunk(name, bytes(range(40))) for name in (b"auxi", b"kiwi", b"data", b"LIST")]
    found += [Seed("x.wav", {"x.wav": saving.riff(saving.fmt(), *chunks, *chunks)})] * 3
    transmit(scratch / "sent.sigmf-meta", frames=1)
    found += [gather(scratch / "sent.sigmf-meta")] * 3
    text = "Run 1\r\nt;I;Q\r\n" + '0;"0,5";-1e-3\r\n\r\n' * 9
    return [*found, Seed("x.csv", {"x.csv": text.encode()})]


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


def use(path: Path, number: int) -> None:
    capture = open_capture(path)
    suggest_format(capture)
    for _ in split_non_finite(capture.pieces()):
        pass
    list(capture.annotations())
    capture.verify()
    if number % 10 == 0:
        convert(path, path.with_name("out.sigmf-meta"))
    elif number % 50 == 1:
        inspect(path)
    elif number % 50 == 2:
        replay(path)


def run_case(number: int, seed: Seed, folder: Path) -> str:
    rng, files = random.Random(number), dict(seed.files)
    for _ in range(rng.choice([1, 1, 2, 4])):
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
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
            outcomes[
                run_case(
                    number, random.Random(f"seed {number}").choice(corpus), Path(scratch, "case")
                )
            ] += 1
            slowest = max(slowest, time.monotonic() - began)
    print(json.dumps({**outcomes, "slowest_s": round(slowest, 2)}))
    sys.exit(outcomes["failed"] > 0)


if __name__ == "__main__":
    main()
