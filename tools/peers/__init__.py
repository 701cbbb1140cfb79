"""liquid-dsp and GNU Radio, with 256 carriers, a 32-sample prefix, QPSK and 16 blocks a frame.

They need Debian's libliquid-dev and gnuradio, and a C compiler.
"""

import ctypes
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).parent
SYSTEM_PYTHON = "/usr/bin/python3"
PAYLOAD_BYTES = 728  # 182 data carriers, and one pilot in eight
_TAIL = 20_000  # samples that push the last frame through


class Reception(NamedTuple):
    seconds: float  # of CPU time
    errors: np.ndarray  # in each frame that arrived
    lost: int

    @property
    def ber_with_losses(self) -> float:
        return (self.errors.sum() / (8 * PAYLOAD_BYTES) + self.lost / 2) / (
            len(self.errors) + self.lost
        )


def payloads(frames: int) -> np.ndarray:
    return np.random.default_rng(0).integers(256, size=(frames, PAYLOAD_BYTES), dtype=np.uint8)


def _reception(seconds: float, frames: int, numbers: np.ndarray, got: np.ndarray) -> Reception:
    numbers, firsts = np.unique(numbers, return_index=True)
    sent = numbers < frames
    errors = np.bitwise_count(got[firsts[sent]] ^ payloads(frames)[numbers[sent]]).sum(axis=1)
    return Reception(seconds, errors, frames - len(errors))


class Liquid:
    name = "liquid-dsp"

    def __init__(self, folder: Path) -> None:
        library = folder / "liquid_link.so"
        build = ["cc", "-O2", "-shared", "-fPIC", HERE / "liquid_link.c", "-o", library, "-lliquid"]
        subprocess.run(build, check=True)
        self._c = ctypes.CDLL(str(library))
        self._c.transmit.restype = ctypes.c_long

    def transmit(self, frames: int) -> np.ndarray:
        data, samples = payloads(frames), np.zeros(frames * 7000, np.complex64)
        room = ctypes.c_long(len(samples))
        return samples[: self._c.transmit(data.ctypes, frames, PAYLOAD_BYTES, samples.ctypes, room)]

    def receive(self, samples: np.ndarray, frames: int) -> Reception:
        got, arrived = np.zeros((frames, PAYLOAD_BYTES), np.uint8), np.zeros(frames, bool)
        samples = np.pad(samples, (0, 288))
        began = time.process_time()
        self._c.receive(
            samples.ctypes, len(samples), frames, PAYLOAD_BYTES, got.ctypes, arrived.ctypes
        )
        seconds = time.process_time() - began
        return _reception(seconds, frames, np.flatnonzero(arrived), got[arrived])


class GnuRadio:
    name = "GNU Radio"

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _run(self, job: str, data: np.ndarray) -> dict[str, np.ndarray]:
        given, made = self._folder / "in.npy", self._folder / "out.npz"
        np.save(given, data)
        command = [SYSTEM_PYTHON, HERE / "gnuradio_link.py", job, given, made]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        if done.returncode:
            raise RuntimeError(f"GNU Radio failed:\n{done.stderr[-2000:]}")
        return dict(np.load(made))

    def transmit(self, frames: int) -> np.ndarray:
        return self._run("tx", payloads(frames))["samples"]

    def receive(self, samples: np.ndarray, frames: int) -> Reception:
        got = self._run("rx", np.pad(samples, (0, _TAIL)))
        seconds = float(got["seconds"]) * len(samples) / (len(samples) + _TAIL)
        return _reception(seconds, frames, got["numbers"], got["payloads"].astype(np.uint8))

    def fade(self, samples: np.ndarray) -> float:
        """CPU seconds for its selective fader with the EVA paths, without noise."""
        return float(self._run("fade", samples)["seconds"])
