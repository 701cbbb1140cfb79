"""A stretch of a live link through the emulator, as Monte Carlo studies need it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.channel.emulator import Emulator
from hilbench.coding.frame_code import FrameCode
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings, change
from hilbench.link.loop import Link
from hilbench.link.scorer import Scorer
from hilbench.link.truth import true_middle, true_paths
from hilbench.rx.frames import Marks, demodulator_of, receiver_names
from hilbench.rx.receiver import Received
from hilbench.tx import Transmitter
from hilbench.waveforms import waveform_of

_FRAMES_AT_ONCE = 32


class Counts(NamedTuple):
    bits: int  # of the frames that were received
    bit_errors: int
    frame_errors: np.ndarray  # bit errors in each of them
    frames_lost: int
    bits_per_frame: int


def snr_db_for_esn0(settings: Settings, esn0_db: float) -> float:
    return esn0_db - 10 * math.log10(waveform_of(settings).symbol_energy)


def run_trial(
    settings: Settings,
    receivers: Sequence[str],
    frames: int,
    *,
    sync: bool = False,
    true_channel: bool = False,
) -> dict[str, Counts]:
    """Send `frames` frames through `settings.channel`, and score each receiver on the same samples.

    Args:
        sync: find the frames from the samples. Otherwise their true timing and carrier are given.
        true_channel: give the receivers the emulator's channel in place of an estimate.
    """
    if sync and true_channel:
        raise ConfigError("--csi true needs the true timing too. Leave out --sync.")
    settings = change(settings, {"receiver.name": receivers[0], "compare": list(receivers[1:])})
    transmitter, names = Transmitter(settings), receiver_names(settings)
    errors: list[list[np.ndarray]] = [[np.zeros(0, np.int64)] for _ in names]

    def keep(received: Received, wrong: np.ndarray | None) -> None:
        assert wrong is not None
        errors[received.receiver].append(wrong)

    if sync:
        link, emulator = (
            Link(settings, from_zero=True, limit=frames, on_frames=[keep]),
            Emulator(settings),
        )
        for block in transmitter.stream(frames):
            link.process(emulator.process(block))
        link.process(emulator.flush())
        link.finish()
    else:
        code = FrameCode(waveform_of(settings).channel_bits, settings.waveform.code)
        scorer = Scorer("", code, transmitter.payload)
        for received in _with_true_timing(settings, transmitter, code, frames, true_channel):
            keep(received, scorer.add(received))
    bits = 8 * transmitter.payload.frame_bytes
    joined = (np.concatenate(parts) for parts in errors)
    return {
        name: Counts(bits * len(wrong), int(wrong.sum()), wrong, frames - len(wrong), bits)
        for name, wrong in zip(names, joined, strict=True)
    }


def _with_true_timing(
    settings: Settings, transmitter: Transmitter, code: FrameCode, frames: int, true_channel: bool
) -> Iterator[Received]:
    channel, length = settings.channel, transmitter.frame_samples
    if channel.cfo_hz or channel.sco_ppm or channel.start_samples or channel.cfo_drift_hz_per_s:
        raise ConfigError("Carrier, clock and start offsets need real synchronization. Add --sync.")
    emulator, demodulator = Emulator(settings), demodulator_of(settings)
    middle, antennas = true_middle(settings), settings.waveform.rx_antennas
    samples = emulator.process(transmitter.frames(0, 1))
    for first in range(0, frames, _FRAMES_AT_ONCE):
        count = min(_FRAMES_AT_ONCE, frames - first)
        samples = np.hstack([samples, emulator.process(transmitter.frames(first + 1, count))])
        starts, zeros = np.arange(count) * float(length) + middle, np.zeros(count)
        marks = Marks(starts, zeros, np.zeros((count, antennas), np.complex64))
        paths = true_paths(emulator, settings, first * length) if true_channel else None
        decisions, survey = demodulator.demodulate(samples, marks, paths)
        numbers, none_lost = np.arange(first, first + count), np.zeros(count, np.int64)
        for index, decided in enumerate(decisions):
            payloads, crc_ok = code.decode(decided.bits, decided.llrs, numbers)
            details = decided.bits, crc_ok, decided.evm, zeros, zeros, survey
            yield Received(index, numbers, starts, none_lost, payloads, *details)
        samples = samples[:, count * length :]
