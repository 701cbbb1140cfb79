"""What the pilots of one batch say of the channel, before any smoothing."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.transforms import plain_rows
from hilbench.kernels.lanes import WIDTH


class Pilots(NamedTuple):
    """Each pilot over its value, with delay 0 at the timing's `start`. Symbols come first."""

    blocks: np.ndarray  # (symbols,): each one's block of the grid
    scattered: np.ndarray  # complex64 (symbols, pilots of a comb)
    continual: np.ndarray  # complex64 (symbols, continual pilots)
    echoes: np.ndarray  # complex64 (symbols, delay_points): `scattered`, by delay

    @staticmethod
    def joined(*parts: "Pilots") -> "Pilots":
        return Pilots(*map(np.concatenate, zip(*parts, strict=True)))


class _Tables(NamedTuple):
    places: np.ndarray  # of the scattered pilots' two parts, in the flattened spectra
    scattered: np.ndarray  # what they are multiplied by
    continual: np.ndarray


def read_pilots(lattice: Lattice, spectra: np.ndarray, first: int, lead: int) -> Pilots:
    """From the spectra of `Cutter`, whose first lane holds the symbol `first`."""
    tables = _tables(lattice, first % lattice.cycle, lead)
    scattered = spectra.take(tables.places).view(np.complex64)[..., 0] * tables.scattered
    return Pilots(
        blocks=lattice.cells(first).blocks,
        scattered=scattered,
        continual=plain_rows(spectra, lattice.used.start + lattice.continual) * tables.continual,
        echoes=by_delay(lattice, scattered),
    )


def by_delay(lattice: Lattice, comb: np.ndarray) -> np.ndarray:
    """The sum over each comb that a path at each bin's delay would add up in."""
    return np.asarray(fft.ifft(comb, lattice.delay_points, norm="forward"))


def comb_phases(lattice: Lattice, bins: np.ndarray) -> np.ndarray:
    """complex64 (cycle, bins): turns `by_delay` into the path's gain at the combs' centre."""
    lowest = lattice.numbers[lattice.combs[:, 0]] - lattice.centre
    turns = np.outer(lowest, bins * lattice.delay_step) / lattice.fft
    return (np.exp(2j * np.pi * turns) / lattice.comb_pilots).astype(np.complex64)


@functools.lru_cache(maxsize=8)
def _tables(lattice: Lattice, first: int, lead: int) -> _Tables:
    n, blocks = lattice.fft, lattice.cells(first).blocks
    combs = lattice.combs[blocks]
    # Undoes the early window, and that the FFT counts time from mid-block.
    ramp = np.exp(2j * np.pi * lattice.numbers * (lead - (n - 1) / 2) / n)
    reals = (lattice.used.start + combs) * 2 * WIDTH + np.arange(WIDTH)[:, None]
    continual = lattice.continual
    return _Tables(
        places=np.stack([reals, reals + WIDTH], axis=-1),
        scattered=(ramp[combs] / lattice.pilots[blocks[:, None], combs]).astype(np.complex64),
        continual=(ramp[continual] / lattice.pilots[0, continual]).astype(np.complex64),
    )
