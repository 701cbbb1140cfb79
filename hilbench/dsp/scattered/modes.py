"""The channel across the carriers as a few modes of its delay profile."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.pilots import Pilots, comb_phases
from hilbench.dsp.scattered.placement import Paths

MOST_BINS = 512  # of the profile. The weakest beyond these are left to count as noise
_MARGIN_BINS, _MARGIN_SHARE = 2, 0.03  # paths drift, so each one's neighbours get some power too
_WEAKEST_MODE = 1e-6  # over the channel's power
_REACH, _KAISER_BETA = 12, 6.3  # of the filter that puts a path between samples: good to -60 dB


@dataclass(frozen=True, kw_only=True)
class Modes:
    """They are orthogonal over the band, and of unit mean square."""

    paths: Paths
    powers: np.ndarray  # (modes,): of each one's weight
    aliased: np.ndarray  # (modes,): the power of other paths that one comb mistakes for it
    phases: np.ndarray  # `comb_phases` of the paths
    analysis: np.ndarray  # complex64 (paths, modes)
    taps: np.ndarray  # int: whole delays, in samples
    synthesis: np.ndarray  # complex64 (taps, modes): each one as an impulse response

    def observe(self, pilots: Pilots) -> np.ndarray:
        """complex64 (symbols, modes): the weights, as each symbol's comb alone shows them."""
        echoes = pilots.echoes.take(self.paths.bins, axis=1, mode="wrap")
        return np.asarray((echoes * self.phases[pilots.blocks]) @ self.analysis)


def with_margins(profile: np.ndarray) -> np.ndarray:
    """The profile that modes are made for."""
    widened = ndimage.maximum_filter1d(profile, 2 * _MARGIN_BINS + 1, mode="wrap")
    widened = np.maximum(profile, _MARGIN_SHARE * widened)
    least = max(np.partition(widened, -MOST_BINS - 1)[-MOST_BINS - 1], 1e-7 * profile.sum())
    return np.where(widened > least, widened, 0)


def modes_of(lattice: Lattice, paths: Paths) -> Modes:
    delays, sizes = paths.delays(lattice), np.sqrt(paths.powers)
    apart = paths.bins[:, None] - paths.bins
    angles = 2 * np.pi * np.arange(apart.max() + 1) * lattice.delay_step / lattice.fft
    pilots = lattice.comb_pilots
    overlaps = special.diric(angles * lattice.step, pilots * lattice.cycle)[abs(apart)]
    powers, vectors = np.linalg.eigh(sizes[:, None] * overlaps * sizes)
    kept = powers > _WEAKEST_MODE * paths.powers.sum()
    analysis = sizes[:, None] * vectors[:, kept] / np.sqrt(powers[kept])

    one_comb = special.diric(angles * lattice.spacing, pilots)[abs(apart)]
    aliased = np.zeros(analysis.shape[1])
    for moved in lattice.step * (np.arange(lattice.cycle) - (lattice.cycle - 1) / 2):
        phases = np.exp(2j * np.pi * moved * delays / lattice.fft)
        seen = ((analysis.T * phases) @ one_comb) * phases.conj() - analysis.T @ overlaps
        aliased += abs(seen) ** 2 @ paths.powers / lattice.cycle

    taps, filters = _between_samples(delays)
    to_dc = np.exp(2j * np.pi * lattice.centre * delays / lattice.fft)
    return Modes(
        paths=paths,
        powers=powers[kept],
        aliased=aliased,
        phases=comb_phases(lattice, paths.bins),
        analysis=analysis.astype(np.complex64),
        taps=taps,
        synthesis=(filters @ (to_dc[:, None] * analysis)).astype(np.complex64),
    )


def _between_samples(delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole delays, and (those, delays) filters with the same response over 84% of the band."""
    near = np.floor(delays).astype(int) + np.arange(1 - _REACH, _REACH + 1)[:, None]
    taps, rows = np.unique(near, return_inverse=True)
    window = special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - ((near - delays) / _REACH) ** 2, 0)))
    filters = np.zeros((len(taps), len(delays)))
    values = np.sinc(near - delays) * window / special.i0(_KAISER_BETA)
    filters[rows.reshape(near.shape), np.arange(len(delays))] = values
    return taps, filters
