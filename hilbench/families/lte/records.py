"""A cell's passages as soundings, and added up as its row of the summary."""

from collections import Counter

import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.units import to_db
from hilbench.dsp.sounding.delays import delay_spread
from hilbench.families.lte.estimator import SPECTRUM_STEP_HZ
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.pilots import DELAYS
from hilbench.families.lte.standard import FRAME, SAMPLE_RATE, USED_CARRIERS
from hilbench.families.lte.summary import Cell

_US = 1e6 / SAMPLE_RATE  # in a sample
_FASTEST_HZ = 750.0  # beyond it, a comb's aliases pass for echoes 11 µs away
_FLOOR_DB = -40.0
_RESOLUTION = np.hanning(9)  # as wide as the band resolves, on DELAYS


def sounding_of(passage: Passage, start: int, stop: int, retuned_hz: float) -> Sounding:
    powers, motion = passage.estimate.profile.sure, passage.motion
    if motion and motion.fit.doppler_hz > _FASTEST_HZ:
        powers = 0 * powers
    spread_us = delay_spread(powers, DELAYS * _US)
    spectrum = np.zeros(0)
    if motion and motion.fit.doppler_hz <= len(motion.spectrum) // 2 * SPECTRUM_STEP_HZ:
        spectrum = motion.spectrum  # beyond that, it would show aliases
    return Sounding(
        cell=passage.cell,
        start=start,
        samples=stop - start,
        level_dbfs=to_db(USED_CARRIERS * passage.levels.signal),
        snr_db=to_db(passage.levels.snr),
        cfo_hz=passage.offset * SAMPLE_RATE + retuned_hz,
        doppler_hz=round(motion.fit.doppler_hz, 1) if motion else None,
        delay_spread_us=None if spread_us is None else round(spread_us, 2),
        delay_profile_db=_decibels(np.convolve(powers, _RESOLUTION, "same")[::2]),
        first_delay_us=float(DELAYS[0] * _US),
        delay_step_us=float((DELAYS[2] - DELAYS[0]) * _US),
        doppler_spectrum_db=_decibels(spectrum),
        first_doppler_hz=-(len(spectrum) // 2) * SPECTRUM_STEP_HZ,
        doppler_step_hz=SPECTRUM_STEP_HZ,
    )


class CellRecord:
    """Levels and the offset are means over the frames. Doppler and delay spread are medians."""

    def __init__(self, first: Passage) -> None:
        self._cell, self._framing = first.cell, first.pilots.framing
        earliest = int(first.heard.argmax())
        self._first_frame = first.first.later(earliest).frame
        self._first_start = self._last_start = float(first.starts[earliest])
        self._frames = 0
        self.energy = self._noise = self._cfo_hz = 0.0
        self._forms: Counter[tuple[int, int]] = Counter()  # MIBs, by their ports and bandwidth
        self._dopplers: Counter[float] = Counter()  # frames, by their sounding's rounded value
        self._spreads: Counter[float] = Counter()

    def add(self, passage: Passage, sounding: Sounding) -> None:
        frames = int(passage.heard.sum())
        self._frames += frames
        self.energy += frames * passage.levels.signal
        self._noise += frames * passage.levels.noise
        self._cfo_hz += frames * (sounding.cfo_hz or 0)
        self._forms.update((mib.ports, mib.resource_blocks) for mib in passage.mibs if mib)
        self._last_start = float(passage.starts[passage.heard][-1])
        if sounding.doppler_hz is not None:
            self._dopplers[sounding.doppler_hz] += frames
        if sounding.delay_spread_us is not None:
            self._spreads[sounding.delay_spread_us] += frames

    def cell(self) -> Cell:
        [((ports, resource_blocks), mib_ok)] = self._forms.most_common(1)
        return Cell(
            id=self._cell,
            duplex=self._framing.duplex,
            ports=ports,
            resource_blocks=resource_blocks,
            mib_ok=mib_ok,
            snr_db=to_db(self.energy / self._noise),
            cfo_hz=self._cfo_hz / self._frames,
            doppler_hz=_median(self._dopplers),
            delay_spread_us=_median(self._spreads),
            level_dbfs=to_db(USED_CARRIERS * self.energy / self._frames),
            extended_prefix=self._framing.extended,
            frames_heard=self._frames,
            first_frame=self._first_frame,
            first_s=max(self._first_start, 0) / SAMPLE_RATE,
            last_s=(self._last_start + FRAME) / SAMPLE_RATE,
        )


def _decibels(powers: np.ndarray) -> list[float]:
    if not powers.any():
        return []
    ratios = np.maximum(powers / powers.max(), 10 ** (_FLOOR_DB / 10))
    return [round(value, 1) for value in (10 * np.log10(ratios)).tolist()]


def _median(counts: Counter[float]) -> float | None:
    values = sorted(counts)
    below = np.cumsum([counts[value] for value in values])
    return values[int(np.searchsorted(below, below[-1] / 2))] if values else None
