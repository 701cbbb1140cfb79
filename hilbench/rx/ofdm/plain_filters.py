"""Runs equalizers that are written on plain arrays: the comparators, and users' own."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.equalizers.band_system import BandSystem
from hilbench.maths.lanes import complexes_from_lanes, reals_from_lanes, to_lanes
from hilbench.rx.ofdm.choices import Filter
from hilbench.rx.ofdm.front import Front


def filter_band(function: Filter, name: str, system: BandSystem) -> None:
    """In place of `system.filter`."""
    band, residual = (
        complexes_from_lanes(x[:, system.inside]) for x in (system.band, system.residual)
    )
    noise = np.ascontiguousarray(complexes_from_lanes(system.noise).real)
    result = function(
        band, residual, reals_from_lanes(system.prior[:, system.inside]).copy(), noise
    )
    parts = result if isinstance(result, tuple) else ()
    if [np.shape(part) for part in parts] != [residual.shape] * 2:
        raise ConfigError(
            f"The equalizer {name} must return (output, gain), each of the residual's shape "
            f"{residual.shape}."
        )
    _store(system, *parts)


def filter_whole_matrix(
    function: Filter, system: BandSystem, front: Front, frame: int, estimation_error: float
) -> None:
    """The same with no band and no window."""
    layout, q = front.layout, system.q
    carriers = np.arange(-layout.edge - q, layout.edge + q + 1)
    times = (np.arange(layout.carriers) - (layout.carriers - 1) / 2) / layout.carriers
    tones = np.exp(-2j * np.pi * np.outer(times, np.arange(1 - len(carriers), len(carriers))))
    offsets = carriers[:, None] - carriers + len(carriers) - 1
    functions, responses = front.expansion(frame)
    responses = np.pad(responses * front.ramps[frame], ((0, 0), (0, 0), (q, q)))
    matrix = np.einsum("fmk,bfk->bmk", (functions @ tones / len(times))[:, offsets], responses)
    spectrum = complexes_from_lanes(front.spectra[frame : frame + 1]) * front.scales[frame]
    pilots = matrix[..., layout.pilot_carriers - carriers[0]] * layout.pilots.T[:, None]
    known = pilots.sum(axis=-1) / np.sqrt(layout.data_energy)
    residual = spectrum[:, carriers + layout.carriers // 2] - known
    noise = np.zeros((len(matrix), 2 * q + 1))
    noise[:, 0] = front.noises[frame] + estimation_error
    prior = reals_from_lanes(system.prior[:, system.inside])
    _store(system, *function(matrix, residual, prior, noise))


def _store(system: BandSystem, output: np.ndarray, gain: np.ndarray) -> None:
    system.output[:, system.inside] = to_lanes(np.nan_to_num(output) + 0j)
    system.gain[:, system.inside] = to_lanes(np.nan_to_num(np.real(gain)))
