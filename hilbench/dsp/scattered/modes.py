"""The channel across the carriers as a few modes of its delay profile."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.pilots import Pilots, comb_phases
from hilbench.dsp.scattered.placement import Paths

MOST_BINS = 512  # of the profile. The weakest beyond these are left to count as noise
_MARGIN_BINS, _MARGIN_SHARE = 2, 0.03  # paths drift, so each one's neighbours get some power too
_WEAKEST_MODE = 1e-6  # over the channel's power
_FAINTEST = 0.25  # the channel's power over the noise, below which a symbol counts as absent
_REACH, _KAISER_BETA = 12, 6.3  # of the filter that puts a path between samples: good to -60 dB


class Observed(NamedTuple):
    """Some symbols, as the comb of each alone shows it."""

    weights: np.ndarray  # complex64 (symbols, modes)
    present: np.ndarray  # bool (symbols,): whether it holds a signal
    misfit: float  # what the modes leave of a pilot, on average: the noise, if they are right


@dataclass(frozen=True, kw_only=True)
class Modes:
    """They are orthogonal over the band, and of unit mean square."""

    paths: Paths
    powers: np.ndarray  # (modes,): of each one's weight
    aliased: np.ndarray  # (modes,): the power of other paths that one comb mistakes for it
    phases: np.ndarray  # `comb_phases` of the paths
    analysis: np.ndarray  # complex64 (paths, modes)
    first_comb: np.ndarray  # complex64 (modes, pilots): their values on the comb of block 0
    taps: np.ndarray  # int: whole delays, in samples
    synthesis: np.ndarray  # complex64 (taps, modes): each one as an impulse response

    def observe(self, pilots: Pilots) -> Observed:
        echoes = pilots.echoes.take(self.paths.bins, axis=1, mode="wrap")
        weights = (echoes * self.phases[pilots.blocks]) @ self.analysis
        count = pilots.scattered.shape[1]
        share = min(len(self.powers) / count, 0.5)  # of any noise, that the modes would take
        whole = np.vecdot(pilots.scattered, pilots.scattered).real / count
        taken = np.vecdot(weights, weights).real
        firsts = slice(int(-pilots.blocks[0] % len(self.phases)), None, len(self.phases))
        left = pilots.scattered[firsts] - weights[firsts] @ self.first_comb
        return Observed(
            weights=weights,
            present=taken > whole * (share + _FAINTEST) / (1 + _FAINTEST),
            misfit=float(np.vdot(left, left).real) / left.size,
        )


def with_margins(profile: np.ndarray) -> np.ndarray:
    """The profile that modes are made for."""
    widened = ndimage.maximum_filter1d(profile, 2 * _MARGIN_BINS + 1, mode="wrap")
    widened = np.maximum(profile, _MARGIN_SHARE * widened)
    least = max(np.sort(widened)[:-MOST_BINS].max(initial=0), 1e-7 * profile.sum())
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
    aliased, wanted = np.zeros(analysis.shape[1]), analysis.T @ overlaps
    for moved in lattice.step * (np.arange(lattice.cycle) - (lattice.cycle - 1) / 2):
        turns = np.exp(2j * np.pi * moved * delays / lattice.fft)
        seen = ((analysis.T * turns) @ one_comb) * turns.conj()
        aliased += abs(seen - wanted) ** 2 @ paths.powers / lattice.cycle

    by_bin = np.zeros((analysis.shape[1], lattice.delay_points), np.complex64)
    phases = comb_phases(lattice, paths.bins)
    np.add.at(by_bin.T, paths.bins % lattice.delay_points, phases[0, :, None].conj() * analysis)
    taps, filters = _between_samples(delays)
    to_dc = np.exp(2j * np.pi * lattice.centre * delays / lattice.fft)
    return Modes(
        paths=paths,
        powers=powers[kept],
        aliased=aliased,
        phases=phases,
        first_comb=fft.fft(by_bin)[:, :pilots] * np.float32(pilots),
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
