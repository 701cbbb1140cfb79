"""Block-banded linear, decision-feedback and turbo equalizers for MIMO, on plain arrays."""

from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings.fields import choose
from hilbench.equalizers.block_band_system import BlockBandSystem
from hilbench.maths.lanes import complexes_from_lanes, reals_from_lanes, to_lanes
from hilbench.modulation import Constellation


class Recipe(NamedTuple):
    windowed: bool = False
    banded: bool = True
    feedback: bool = False
    turbo: bool = False
    bit_level: bool = False


RECIPES = {
    "one-tap": Recipe(banded=False),
    "ble": Recipe(),
    "bdfe": Recipe(feedback=True),
    "w-ble": Recipe(windowed=True),
    "w-bdfe": Recipe(windowed=True, feedback=True),
    "turbo": Recipe(windowed=True, turbo=True),
    "bit-turbo": Recipe(windowed=True, turbo=True, bit_level=True),
}


def recipe(name: str, modulation: str) -> Recipe:
    chosen = RECIPES[choose("MIMO receiver", name, list(RECIPES))]
    if chosen.bit_level and modulation not in ("qpsk", "16qam", "64qam"):
        raise ConfigError(
            f"{name} treats I and Q as equal, separate symbols, which those of {modulation} are "
            "not. Use turbo, or one of qpsk, 16qam and 64qam."
        )
    return chosen


class Estimates(NamedTuple):
    symbols: np.ndarray  # complex64 (blocks, n, tx), unbiased
    precisions: np.ndarray  # float32: the inverses of their variances


def block_band_turbo(
    band: np.ndarray,
    received: np.ndarray,
    noise: np.ndarray,
    constellation: Constellation,
    iterations: int = 1,
    bit_level: bool = False,
    double: bool = False,
) -> Estimates:
    """Estimate the unit-energy x of r = B x + w, in time linear in n.

    One iteration is the linear MMSE equalizer. Each further one takes the beliefs so far as its
    prior, and its log-likelihoods are added to theirs.

    Args:
        band: (blocks, n, rx, 2q+1, tx), where band[b, i, r, d, t] carries antenna t's symbol on
            carrier i + d - q to antenna r's carrier i. Entries outside B are ignored.
        received: (blocks, n, rx).
        noise: (2q+1,): the first row of each antenna's Hermitian Toeplitz covariance.
        bit_level: give I and Q a variance each. Only for square constellations.
        double: work in float64, a block at a time, for noise that float32 would round away.
    """
    system = _system(band, received, band.shape[:3], double)
    split = _one_lane if double else to_lanes
    system.alphabets[system.inside] = constellation.alphabet
    system.noise[:] = split(noise[None] + 0j)
    results = []
    for lanes, observed in zip(split(band + 0j), split(received + 0j), strict=True):
        system.band[system.inside], system.received[system.inside] = lanes, observed
        (system.equalize_rails if bit_level else system.equalize)(iterations)
        results.append(_estimates(system))
    return _joined(results, len(band))


def block_band_dfe(
    band: np.ndarray,
    linear: Estimates,
    data: np.ndarray,
    noise_power: float,
    constellation: Constellation,
) -> Estimates:
    """Add decision feedback to one iteration of `block_band_turbo`, as `banded_dfe` does.

    `band` is unwindowed, and `data` (n,) marks the carriers that hold unknown symbols.
    """
    system = _system(band, linear.symbols, (*band.shape[:2], band.shape[-1]))
    inside, powers = system.inside, to_lanes(np.full((1, system.rx), noise_power))[0]
    system.alphabets[inside] = data * constellation.alphabet
    results = []
    for lanes, *estimates in zip(to_lanes(band + 0j), *map(to_lanes, linear), strict=True):
        system.band[inside] = lanes
        system.symbols[inside], system.precisions[inside] = estimates
        system.feed_back(system.band, powers)
        results.append(_estimates(system))
    return _joined(results, len(band))


def _system(
    band: np.ndarray, vectors: np.ndarray, shape: tuple[int, ...], double: bool = False
) -> BlockBandSystem:
    if band.ndim != 5 or band.shape[3] % 2 == 0:
        raise ValueError(f"band must have shape (blocks, n, rx, 2q+1, tx), not {band.shape}.")
    if vectors.shape != shape:
        raise ValueError(f"This band needs vectors of shape {shape}, not {vectors.shape}.")
    _, n, rx, width, tx = band.shape
    return BlockBandSystem(n, width // 2, rx, tx, double)


def _one_lane(blocks: np.ndarray) -> np.ndarray:
    return np.stack([blocks.real, blocks.imag], axis=-1)[..., None]


def _estimates(system: BlockBandSystem) -> Estimates:
    return Estimates(
        complexes_from_lanes(system.symbols[None, system.inside].astype(np.float32)),
        reals_from_lanes(system.precisions[None, system.inside].astype(np.float32)),
    )


def _joined(groups: list[Estimates], blocks: int) -> Estimates:
    return Estimates(*(np.concatenate(field)[:blocks] for field in zip(*groups, strict=True)))
