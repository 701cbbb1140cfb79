"""Each antenna's rows of the systems in `array_filter`: their residuals, noise and scales."""

import numpy as np

from hilbench.kernels.array_estimate import cancel_at, extremes
from hilbench.kernels.array_filter import Channel
from hilbench.kernels.array_links import expand, window_without_pilots
from hilbench.kernels.array_records import (
    LOADING,
    NARROW,
    WIDE,
    Antennas,
    Beliefs,
    Designs,
    Heard,
    Plan,
)
from hilbench.kernels.jit import in_place_helper
from hilbench.kernels.lane_fft import transform
from hilbench.kernels.lanes import Lanes, larger, load, load_real, power, real, root, store

# These were fitted to simulations. A narrow first pass is only a start, and a symbol that it gets
# wrong with confidence is hard to win back. So it overstates the estimate's error and the leakage.
_NARROW_ERROR, _NARROW_LEAKAGE = 2.0, 3.0
_UNEXPLAINED = 1.2  # weighs what a block's remainder holds beyond the expected


@in_place_helper
def _shape_rows(
    r: int, spreads: np.ndarray, scale: Lanes, rises: np.ndarray, share: float, channel: Channel
) -> None:
    """Take these spreads, and scale the rows by `scale` and as `whiten_rows` does."""
    for p in range(len(spreads)):
        for d in range(spreads.shape[1]):
            channel.spreads[r, p, d] = spreads[p, d] if p < channel.counts[r] else 0
    scales = channel.row_scales[r]
    for k in range(len(scales)):
        store(scales, k, scale)
    for k, rise in enumerate(rises):
        if rise > 1:
            store(scales, k, scale * (1 / np.sqrt(1 + (rise - 1) * share)))


@in_place_helper
def take_estimate(frame: int, heard: Heard, antennas: Antennas) -> None:
    """Start from the pilots' estimate."""
    channel, work, basis, ramp = antennas.channel, antennas.work[0], heard.basis, heard.ramps[frame]
    rx, tx = channel.responses.shape[:2]
    for r in range(rx):
        antennas.designs[r], channel.counts[r] = heard.designs[r, frame], heard.counts[r, frame]
        store(antennas.errors, r, load_real(heard.block_errors[r], frame))
        for t in range(tx):
            weights = heard.weights[r * tx + t][frame]
            for p in range(channel.counts[r]):
                expand(weights, p, basis, ramp, work, channel.responses[r, t, p], work, work[:0])


@in_place_helper
def load_windowed(
    frame: int, width: int, heard: Heard, plan: Plan, designs: Designs, antennas: Antennas
) -> None:
    """For the linear pass: what the pilots leave, behind the window."""
    channel, cells, q = antennas.channel, plan.cells, plan.windowed[width].q
    for r, design in enumerate(antennas.designs):
        spreads, noise = designs.windowed_spreads[design, width], heard.noises[r, frame]
        spectrum, scale = heard.spectra[r][frame], heard.scales[r, frame]
        links = channel.responses[r], channel.counts[r], spreads
        pilots, taps = (cells.pilot_carriers, cells.pilots), designs.taps[design, width, : q + 1]
        window_without_pilots(spectrum, scale, taps, *links, *pilots, channel.residuals[r])
        errors = load_real(antennas.errors, r) * (_NARROW_ERROR if width == NARROW else 1.0)
        coloured = load_real(heard.bursts[r], frame) + errors + noise
        white = designs.windowed_leakages[design, width] * (
            _NARROW_LEAKAGE if width == NARROW else 1.0
        )
        for lag, colour in enumerate(designs.colours[design, width]):
            store(antennas.noises[r], lag, coloured * colour + (0.0 if lag else white + LOADING))
        share = noise / (noise + heard.errors[r, frame])
        _shape_rows(r, spreads, real(1.0), heard.rises[r], share, channel)


@in_place_helper
def overstatement(frame: int, width: int, heard: Heard, antennas: Antennas) -> Lanes:
    """The factor by which `load_windowed` has raised each block's disturbance."""
    likely = stated = real(0.0)
    for r in range(len(antennas.designs)):
        noise = load_real(heard.bursts[r], frame) + heard.noises[r, frame]
        errors = load_real(antennas.errors, r)
        likely += 1.0 / (noise + errors)
        stated += 1.0 / (noise + errors * (_NARROW_ERROR if width == NARROW else 1.0))
    return likely / stated


@in_place_helper
def load_for_feedback(frame: int, heard: Heard, designs: Designs, antennas: Antennas) -> None:
    """The DFE's filter is that of the unwindowed band, and takes all disturbance as white."""
    for r, design in enumerate(antennas.designs):
        noise, error = heard.noises[r, frame], heard.errors[r, frame]
        white = noise + error + designs.windowed_leakages[design, WIDE] + LOADING
        scale = 1.0 / root(load_real(heard.bursts[r], frame) + white)
        spreads = designs.spreads[design]
        _shape_rows(r, spreads, scale, heard.rises[r], noise / (noise + error), antennas.channel)


@in_place_helper
def load_cancelled(
    frame: int, heard: Heard, plan: Plan, designs: Designs, beliefs: Beliefs, antennas: Antennas
) -> None:
    """For a later pass: what the believed cells leave unexplained, at a noise of 1."""
    roots, places, twists = plan.transforms.forward
    for r, design in enumerate(antennas.designs):
        cancel_at(r, plan, designs, beliefs, antennas)
        remainder, unknown = antennas.remainders[r], load_real(antennas.unknown, r)
        noise, least = heard.noises[r, frame], extremes(antennas.errors[r])[0]
        steady = noise + least
        uneven = load_real(heard.bursts[r], frame) + load_real(antennas.errors, r) - least
        if not heard.rises.size:  # else the remainder's power is mostly that of a few carriers
            left = real(0.0)
            for i in range(len(remainder)):
                left += power(load(remainder, i))
            unexplained = left * (1 / plan.transforms.width) - unknown - steady
            uneven = larger(uneven, unexplained * _UNEXPLAINED)
        scale = 1.0 / root(unknown * designs.leakages[design, WIDE] + uneven + (steady + LOADING))
        spreads = designs.spreads[design]
        _shape_rows(r, spreads, scale, heard.rises[r], noise / steady, antennas.channel)
        transform(remainder, roots, places, twists, antennas.channel.residuals[r])
