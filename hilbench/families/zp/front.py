"""From samples to zero-padded blocks, at one sample a symbol."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import blocks_to_lanes, group_count
from hilbench.dsp.scratch import Scratch
from hilbench.families.framed.cutting import check_reach, guard_carriers
from hilbench.families.framed.demodulator import Marks
from hilbench.families.zp.waveform import OVERSAMPLING, PULSE_REACH, ZpWaveform, pulse
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.padded_front import match_pulses, tone_energies

_PULSE_DEGREE = 9  # follows the pulse to within single precision, half a sample either way


class Filtered(NamedTuple):
    """Some frames after the matched filter. All but the first are (frames,)."""

    received: np.ndarray  # (frames, antennas, groups, symbols + padding) in lanes
    firsts: np.ndarray  # the sample of the first tap of the first block
    powers: np.ndarray  # of signal and noise, per sample
    scales: np.ndarray  # times this, `received` is at the samples' level


class Front:
    """If blocks overlap, one more block holds the last one's tail."""

    def __init__(self, waveform: ZpWaveform) -> None:
        self._waveform, self._scratch, layout = waveform, Scratch(), waveform.layout
        self._present = blocks_to_lanes(np.ones((waveform.heard_blocks, 1)))
        fractions = np.cos(np.linspace(0, np.pi, 4 * _PULSE_DEGREE)) / 2
        shapes = pulse(fractions[:, None] + np.arange(-PULSE_REACH, PULSE_REACH + 1))
        pulses = np.polyfit(fractions, shapes / np.sqrt(waveform.symbol_energy), _PULSE_DEGREE)
        self._pulses = np.ascontiguousarray(pulses.T)
        turns = np.outer(guard_carriers(layout), np.arange(layout.carriers)) / layout.carriers
        self._waves = (np.exp(-2j * np.pi * turns) / np.sqrt(layout.carriers)).astype(np.complex64)

    def __call__(self, samples: np.ndarray, marks: Marks) -> Filtered:
        """The result lasts until the next call."""
        waveform, scratch, size = self._waveform, self._scratch, len(self._waveform.precoder)
        # The middle of the paths falls on the middle tap.
        peaks = marks.starts + (waveform.first_symbol + waveform.tap_delays[0])
        firsts, groups = np.rint(peaks).astype(np.intp), group_count(waveform.heard_blocks)
        length = OVERSAMPLING * (waveform.blocks * size + waveform.spill) + 2 * PULSE_REACH
        starts, window = firsts - PULSE_REACH, OVERSAMPLING * size + 2 * PULSE_REACH
        check_reach(samples, starts.min(), starts.max() + length)
        runs = scratch.rows("runs", len(samples), WIDTH * (groups * OVERSAMPLING * size + window))
        received = scratch.complexes("received", len(firsts), len(samples), groups, size)
        powers, place = np.empty(len(firsts)), (starts, length, *_corrections(marks))
        filters = firsts - peaks, self._pulses, self._present
        work = runs, scratch.complexes("window", window)
        match_pulses(samples, *place, *filters, *work, received, powers)
        return Filtered(received, firsts, powers, np.sqrt(powers * waveform.symbol_energy))

    def guard_noise(self, samples: np.ndarray, marks: Marks) -> np.ndarray:
        """(frames,), on the known block's empty carriers.

        For reports alone. What a fit leaves would pass a moving channel off as noise.
        """
        layout, energies = self._waveform.layout, np.empty(len(marks.starts))
        firsts = np.rint(marks.starts + (layout.short_samples + layout.prefix / 2)).astype(np.intp)
        check_reach(samples, firsts.min(), firsts.max() + layout.carriers)
        tone_energies(samples, firsts, *_corrections(marks), self._waves, energies)
        return energies


def _corrections(marks: Marks) -> tuple[np.ndarray, np.ndarray]:
    return np.ascontiguousarray(marks.offsets), np.ascontiguousarray(marks.dcs)
