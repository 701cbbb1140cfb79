"""Frames as `Spectra`, with their noise and power measured, whatever their pilots."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.stages import Spectra, lead_ramp
from hilbench.dsp.training_noise import TrainingNoise
from hilbench.families.framed.cutting import each_frame, guard_energies
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.waveform import Waveform

_LEAST_NOISE = 2e-6  # of the signal
_DISAGREEMENT = 2.5  # between two measures of the noise: more than chance gives
_IMPOSSIBLE = 1.4  # noise, over all the energy that the blocks hold
_GUESS = 0.2  # the share of that energy which is then taken for noise
GUARD_TAPER = 4  # the power of a cosine that keeps Doppler leakage out of the empty carriers


class Metered(NamedTuple):
    """Both measures of the noise are (frames, rx), on the scale of the spectra."""

    spectra: Spectra  # their Doppler is left at 0
    guard: np.ndarray  # on the empty carriers beyond the edge
    training: np.ndarray  # between the lines of the short training


class SpectraMeter:
    """For frames of blocks with cyclic prefixes."""

    def __init__(self, waveform: Waveform) -> None:
        self._waveform, grid = waveform, waveform.grid
        self._noise_meter = TrainingNoise(waveform.layout)
        self._taper = guard_taper(waveform.layout.carriers)
        self._used = grid.occupied()
        self._energy = grid.energies[:, self._used].mean()

    def __call__(self, samples: np.ndarray, marks: Marks, numbers: np.ndarray) -> Metered:
        waveform, layout = self._waveform, self._waveform.layout
        cut = [frame.blocks(layout, waveform.grid.blocks) for frame in each_frame(samples, marks)]
        plain = np.array([own.spectra[:-1] * own.phase for own in cut]) / waveform.cell_amplitude
        leads = np.array([own.lead for own in cut])
        ramps = lead_ramp(layout.carriers, leads)[:, None, None]
        values = np.fft.fftshift(plain, axes=-1) / ramps

        tapered = np.fft.fft(np.fft.ifft(plain) * self._taper)
        guard = guard_energies(tapered, layout).mean(axis=(2, 3))
        floors = self._noise_meter.floors(samples, marks.starts, marks.offsets, marks.dcs, None)
        inside = floors / waveform.cell_amplitude**2
        heard = np.mean(abs(values[..., self._used]) ** 2, axis=(2, 3))
        noise, power = noise_and_power(guard, inside, heard, self._energy)
        spectra = Spectra(
            values=values.astype(np.complex64),
            numbers=numbers,
            noise=noise,
            power=power,
            doppler=np.zeros_like(power),
            lead=leads,
            block_period=layout.block_samples / layout.carriers,
            delay_span=layout.delay_span,
            surveys=marks.surveys,
        )
        return Metered(spectra, guard, inside)


def guard_taper(n: int) -> np.ndarray:
    """A window of unit mean square."""
    taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** GUARD_TAPER
    return np.asarray(taper / np.sqrt(np.mean(taper**2)))


def noise_and_power(
    guard: np.ndarray, inside: np.ndarray, heard: np.ndarray, sent: float
) -> tuple[np.ndarray, np.ndarray]:
    """As in `Spectra`, from both measures of the noise and the mean energy of a cell in use."""
    # The guard is the steadier, unless a filter has emptied it or a neighbour has filled it.
    agree = (guard < _DISAGREEMENT * inside) & (inside < _DISAGREEMENT * guard)
    noise = np.where(agree, guard, inside)
    # More noise than all that the blocks hold is a burst on the preamble, and tells nothing.
    noise = np.where(noise > _IMPOSSIBLE * heard, _GUESS * heard, noise)
    power = np.maximum(heard - noise, 0.01 * noise + 1e-30) / sent
    return np.maximum(noise, _LEAST_NOISE * power), power
