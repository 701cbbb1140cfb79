"""Runs equalizers that are written on plain arrays: the comparators, and users' own."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.equalizers.band_system import BandSystem
from hilbench.maths.lanes import complexes_from_lanes, reals_from_lanes, to_lanes
from hilbench.rx.ofdm.choices import Filter
from hilbench.rx.ofdm.front import Front


def filter_band(function: Filter, name: str, system: BandSystem, frames: int) -> None:
    """In place of `system.filter`."""
    inside = slice(frames), system.inside
    band, residual = (complexes_from_lanes(x[inside]) for x in (system.band, system.residual))
    noise = np.ascontiguousarray(complexes_from_lanes(system.noise[:frames]).real)
    result = function(band, residual, reals_from_lanes(system.prior[inside]), noise)
    parts = result if isinstance(result, tuple) else ()
    if [np.shape(part) for part in parts] != [residual.shape] * 2:
        raise ConfigError(
            f"The equalizer {name} must return (output, gain), each of the residual's shape "
            f"{residual.shape}."
        )
    _store(system, slice(frames), *parts)


def filter_whole_matrix(
    function: Filter, system: BandSystem, front: Front, errors: np.ndarray
) -> None:
    """The same with no band and no window. `errors` is each frame's estimation error."""
    layout, q = front.layout, system.q
    carriers = np.arange(-layout.edge - q, layout.edge + q + 1)
    times = (np.arange(layout.carriers) - (layout.carriers - 1) / 2) / layout.carriers
    tones = np.exp(-2j * np.pi * np.outer(times, np.arange(1 - len(carriers), len(carriers))))
    offsets = carriers[:, None] - carriers + len(carriers) - 1
    for frame in range(len(front.designs)):
        one = slice(frame, frame + 1)
        functions, responses = front.expansion(frame)
        responses = np.pad(responses * front.ramps[frame], ((0, 0), (0, 0), (q, q)))
        matrix = np.einsum("fmk,bfk->bmk", (functions @ tones / len(times))[:, offsets], responses)
        spectrum = complexes_from_lanes(front.spectra[one])[:, carriers + layout.carriers // 2]
        pilots = matrix[..., layout.pilot_carriers - carriers[0]] * layout.pilots.T[:, None]
        residual = spectrum * front.scales[frame] - pilots.sum(axis=-1) / np.sqrt(
            layout.data_energy
        )
        noise = np.zeros((len(matrix), 2 * q + 1))
        noise[:, 0] = front.noises[frame] + errors[frame]
        prior = reals_from_lanes(system.prior[one, system.inside])
        _store(system, one, *function(matrix, residual, prior, noise))


def _store(system: BandSystem, frames: slice, output: np.ndarray, gain: np.ndarray) -> None:
    system.output[frames, system.inside] = to_lanes(np.nan_to_num(output) + 0j)
    system.gain[frames, system.inside] = to_lanes(np.nan_to_num(np.real(gain)))
