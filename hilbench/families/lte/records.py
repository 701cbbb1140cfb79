"""Adds a cell's passages up: into soundings, and into its row of the summary."""

from collections import Counter

import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.units import to_db
from hilbench.dsp.sounding.delays import delay_spread
from hilbench.dsp.sounding.doppler import likeliest_hz
from hilbench.families.lte.estimator import SPECTRUM_STEP_HZ
from hilbench.families.lte.pilots import DELAYS
from hilbench.families.lte.standard import FRAME, SAMPLE_RATE, USED_CARRIERS
from hilbench.families.lte.summary import Cell
from hilbench.families.lte.tracker import Passage

_US = 1e6 / SAMPLE_RATE  # in a sample
_FLOOR_DB = -40.0
_RESOLUTION = np.hanning(9)  # as wide as the band resolves, on DELAYS


class _Means:
    """Over frames."""

    def __init__(self) -> None:
        self.frames = 0
        self._signal = self._noise = self._cfo_hz = 0.0

    def add(self, passage: Passage, retuned_hz: float) -> None:
        frames = int(passage.heard.sum())
        self.frames += frames
        self._signal += frames * passage.levels.signal
        self._noise += frames * passage.levels.noise
        self._cfo_hz += frames * (passage.offset * SAMPLE_RATE + retuned_hz)

    @property
    def level_dbfs(self) -> float | None:
        return to_db(USED_CARRIERS * self._signal / self.frames)

    @property
    def snr_db(self) -> float | None:
        return to_db(self._signal / self._noise)

    @property
    def cfo_hz(self) -> float:
        return self._cfo_hz / self.frames


class CellRecord:
    def __init__(self, first: Passage) -> None:
        self._cell, self._framing = first.cell, first.pilots.framing
        earliest = int(first.heard.argmax())
        self._first_frame = first.first.later(earliest).frame
        self._first_start = self._last_start = float(first.starts[earliest])
        self._whole, self._recent = _Means(), _Means()
        self._passages: list[Passage] = []  # since the previous sounding
        self._forms: Counter[tuple[int, int]] = Counter()  # MIBs, by their ports and bandwidth
        self._dopplers: Counter[float] = Counter()  # frames, by their sounding's
        self._spreads: Counter[float] = Counter()

    def add(self, passage: Passage, retuned_hz: float) -> None:
        self._passages.append(passage)
        self._whole.add(passage, retuned_hz)
        self._recent.add(passage, retuned_hz)
        self._forms.update((mib.ports, mib.resource_blocks) for mib in passage.mibs if mib)
        self._last_start = float(passage.starts[passage.heard][-1])

    def take_sounding(self, start: int, stop: int) -> Sounding:
        """Of the passages since the previous call, of which there must be one."""
        passages, means = self._passages, self._recent
        self._passages, self._recent = [], _Means()
        powers = np.sum([p.estimate.profile.sure * p.heard.sum() for p in passages], axis=0)
        if (spread_us := delay_spread(powers, DELAYS * _US)) is not None:
            spread_us = round(spread_us, 2)
            self._spreads[spread_us] += means.frames
        doppler_hz, spectrum = None, np.zeros(0)
        if motions := [passage.motion for passage in passages if passage.motion]:
            doppler_hz = round(likeliest_hz(np.sum([m.fit.scores for m in motions], axis=0)), 1)
            self._dopplers[doppler_hz] += means.frames
            length = len(motions[-1].spectrum)
            if doppler_hz <= length // 2 * SPECTRUM_STEP_HZ:  # or else it would show aliases
                spectrum = np.sum([m.spectrum for m in motions if len(m.spectrum) == length], 0)
        return Sounding(
            cell=self._cell,
            start=start,
            samples=stop - start,
            level_dbfs=means.level_dbfs,
            snr_db=means.snr_db,
            cfo_hz=means.cfo_hz,
            doppler_hz=doppler_hz,
            delay_spread_us=spread_us,
            delay_profile_db=_decibels(np.convolve(powers, _RESOLUTION, "same")[::2]),
            first_delay_us=float(DELAYS[0] * _US),
            delay_step_us=float((DELAYS[2] - DELAYS[0]) * _US),
            doppler_spectrum_db=_decibels(spectrum),
            first_doppler_hz=-(len(spectrum) // 2) * SPECTRUM_STEP_HZ,
            doppler_step_hz=SPECTRUM_STEP_HZ,
        )

    def cell(self) -> Cell:
        [((ports, resource_blocks), mib_ok)] = self._forms.most_common(1)
        return Cell(
            id=self._cell,
            duplex=self._framing.duplex,
            ports=ports,
            resource_blocks=resource_blocks,
            mib_ok=mib_ok,
            snr_db=self._whole.snr_db,
            cfo_hz=self._whole.cfo_hz,
            doppler_hz=_median(self._dopplers),
            delay_spread_us=_median(self._spreads),
            level_dbfs=self._whole.level_dbfs,
            extended_prefix=self._framing.extended,
            frames_heard=self._whole.frames,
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
