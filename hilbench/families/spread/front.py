"""Spread frames as `LaneSpectra`: what `SpectraMeter` does, for a batch at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.lane_spectra import LaneSpectra, alike_runs
from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.maths.fft_plan import plain_plan
from hilbench.dsp.maths.windows import window_taps
from hilbench.dsp.scratch import Scratch
from hilbench.dsp.training_noise import TrainingNoise
from hilbench.families.framed.cutting import check_reach, first_windows, guard_carriers
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.spectra_meter import GUARD_TAPER, guard_taper, noise_and_power
from hilbench.families.spread.waveform import BLOCKS, SpreadWaveform
from hilbench.kernels.spread_front import Cutting, Windows, cut_frames

_RUN_CELLS = 1 << 19  # at a time, which bounds the memory


class LaneMetered(NamedTuple):
    """As `Metered`."""

    spectra: LaneSpectra
    guard: np.ndarray
    training: np.ndarray


class Front:
    """Not for two threads."""

    def __init__(self, waveform: SpreadWaveform) -> None:
        self._layout, n, used = waveform.layout, waveform.layout.carriers, waveform.plan.used
        self._noise_meter, self._amplitude = TrainingNoise(self._layout), waveform.cell_amplitude
        self._energy = float(waveform.grid.energies[:, used].mean())
        self._work, plan = zero_complexes(n), plain_plan(n)
        self._antennas = waveform.params.rx_antennas
        self._cutting = Cutting(
            block_samples=self._layout.block_samples,
            roots=plan.roots,
            places=(plan.places + n // 2) % n,
            twists=plan.twists / np.float32(self._amplitude),
            first_used=used.start,
            stop_used=used.stop,
            guards=guard_carriers(self._layout) + n // 2,
            taper=window_taps(guard_taper(n), GUARD_TAPER // 2).astype(np.complex64),
        )

    def runs(self, marks: Marks) -> Iterator[slice]:
        """The frames that can be taken together."""
        longest = _RUN_CELLS // (self._antennas * BLOCKS * self._layout.carriers)
        return alike_runs(self._windows(marks).leads, marks.surveys, longest)

    def __call__(self, samples: np.ndarray, marks: Marks) -> LaneMetered:
        """The frames must be one of `runs`. Their values are in the thread's `Scratch`."""
        layout, windows, shape = self._layout, self._windows(marks), marks.dcs.shape
        if not len(samples) == shape[1] == self._antennas:
            raise ValueError(f"The samples do not fit rx_antennas = {self._antennas}.")
        length = BLOCKS * layout.block_samples - layout.prefix
        check_reach(samples, windows.firsts.min(), windows.firsts.max() + length)
        values = Scratch.of_thread().complexes("spread spectra", *shape, layout.carriers)
        energies = np.empty((*shape, 2))
        ramps = np.empty((len(values), layout.carriers), np.complex64)
        cut_frames(samples, windows, self._cutting, self._work, values, ramps, energies)
        floors = self._noise_meter.floors(samples, marks.starts, marks.offsets, marks.dcs, None)
        guard, heard, inside = energies[..., 0], energies[..., 1], floors / self._amplitude**2
        noise, power = noise_and_power(guard, inside, heard, self._energy)
        spectra = LaneSpectra(values, ramps, noise, power, windows.leads, marks.surveys[0])
        return LaneMetered(spectra, guard, inside)

    def _windows(self, marks: Marks) -> Windows:
        firsts, leads = first_windows(self._layout, marks.starts, marks.advances)
        return Windows(
            firsts=firsts,
            leads=leads,
            offsets=np.ascontiguousarray(marks.offsets),
            dcs=np.ascontiguousarray(marks.dcs),
            phases=np.exp(-2j * np.pi * marks.offsets * (firsts - marks.starts)),
        )
