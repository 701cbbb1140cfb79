"""The survey of a stream, in the units of a `Sounding`."""

import math

import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.units import to_db
from hilbench.dsp.scattered.stream import Batch, SymbolStream
from hilbench.dsp.scattered.survey import SHIFTS

_ENTRIES = 64
_FLOOR = 1e-5


def signal_power(stream: SymbolStream, batch: Batch) -> float:
    """In one sample, on the scale of the batch's cells, where `batch.noise` is the noise's."""
    return batch.power * stream.lattice.energy / stream.lattice.fft


def sounding(stream: SymbolStream, batch: Batch, cell: int, first: int, rate: float) -> Sounding:
    """Of the stretch from the sample `first` to the end of this batch. Delay 0 is the strongest."""
    lattice, paths, signal = stream.lattice, stream.estimator.paths(), signal_power(stream, batch)
    delays = paths.delays(lattice) - paths.delays(lattice)[paths.powers.argmax()]
    variance = np.average((paths.delays(lattice) - paths.mean_delay(lattice)) ** 2, 0, paths.powers)
    blur = (lattice.fft / lattice.carriers) ** 2 / 3  # the variance that Hann's window adds

    step = 2 ** max(math.ceil(math.log2((delays[-1] - delays[0]) / (_ENTRIES - 2) + 1e-9)), 1)
    entries = np.rint(delays / step).astype(int)
    profile = np.bincount(entries - entries[0], paths.powers, _ENTRIES)
    symbol_rate, sample_us = rate / lattice.period, 1e6 / rate
    return Sounding(
        cell=cell,
        start=first,
        samples=round(batch.timing.later(batch.count, lattice).start) - first,
        level_dbfs=to_db(signal / stream.gain**2),
        snr_db=to_db(signal / batch.noise),
        cfo_hz=batch.timing.offset * rate,
        doppler_hz=batch.doppler * rate / lattice.fft,
        delay_spread_us=math.sqrt(max(variance - blur, 0)) * sample_us,
        delay_profile_db=_below_peak(profile),
        first_delay_us=float(entries[0] * step * sample_us),
        delay_step_us=step * sample_us,
        doppler_spectrum_db=_below_peak(np.fft.fftshift(stream.estimator.surveyor.spectrum)),
        first_doppler_hz=float(SHIFTS.min() * symbol_rate),
        doppler_step_hz=symbol_rate / len(SHIFTS),
    )


def _below_peak(powers: np.ndarray) -> list[float]:
    levels: list[float] = (10 * np.log10(np.maximum(powers / powers.max(), _FLOOR))).tolist()
    return levels
