"""What a frame's pilots and empty carriers say, before any estimator is chosen."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    load_real,
    load_real_run,
    load_run,
    negative_bits,
    pair,
    power,
    real,
    store,
    store_run,
    times_j,
    total,
    where_negative,
)


class PilotStatistics(NamedTuple):
    """One frame's row of `statistics`: mean energies of one observation, before scaling.

    The first six leave out the blocks that a burst of interference hit.
    """

    level: float  # at a pilot
    slope: float  # of the channel's movement within a block, summed over `slope_views`
    change: float  # of its movement until the pilots are the same again
    bend: float  # of the difference between two such movements in a row
    guard: float  # on the empty carriers beyond the edge
    misfit: float  # at delays where no path is expected
    training: float  # between the lines of the short training
    # Tallies, which are zero in most frames.
    jammed: float  # the share of the blocks that a burst hit
    jamming: float  # the burst's energy in one cell, as a mean over all blocks
    leaking: float  # 1 if the transmitter's leakage was found
    leakage: float  # its energy in a block


FIELDS, TALLIES = len(PilotStatistics._fields), 4
# The columns, for kernels.
LEVEL, SLOPE, CHANGE, BEND, GUARD, MISFIT, TRAINING = range(FIELDS - TALLIES)
JAMMED, JAMMING, LEAKING, LEAKAGE = range(FIELDS - TALLIES, FIELDS)

GUARD_FIRST, GUARD_COUNT = 6, 6  # carriers beyond the edge where noise is measured
MISFIT_MODES = 2

# cos⁴ as a convolution of unit energy: it keeps Doppler leakage out of the noise estimates.
_TAPER = tuple(np.array([6.0, 4.0, 1.0]) / np.sqrt(70))

# The rows of a frame's table of energies, with a column for each block.
_LEVEL, _SLOPE, _GUARD, _MISFIT, _GAPS, _SPARED, _ROWS = range(7)
_TYPICAL_RANK = 6  # of sixteen, from the lowest: bursts may hit more than half the blocks
# Rises over the typical block's energy that prove a burst. Each lies above the highest that fading
# alone gave in 90,000 blocks, on flat to long channels and up to a Doppler of 1.2.
_GAPS_ALONE, _MISFIT_ALONE = 70.0, 100.0
_GAPS_UNLIKE_MOTION = 18.0  # where the gaps hold more than `_MOTION_SHARE` of the slope
_MOTION_SHARE = 0.6
_GUARD_RISE, _MISFIT_RISE = 9.0, 4.0  # both at once
_NEXT_TO_A_BURST = 4.0  # less will do in the gaps there
_FAINTEST_BURST = 1e-4  # of the level
_FOREIGN = 0.6  # of a block's own level: more than the signal's distortion gives


def slope_views(reach: int) -> slice:
    """Of a pilot's views. One sine stops growing at a Doppler of 1, which wider gaps go beyond."""
    return slice(1 if reach > 1 else 2, 2 * max(reach, 1) + 1)


class Comb(NamedTuple):
    """Where the pilots are. The arrays in lanes have a value for each block."""

    bins: np.ndarray  # (poses, pilots): indices into a spectrum
    pose_masks: np.ndarray  # (poses,) in lanes
    inverse_pilots: np.ndarray  # (pilots,) in lanes
    pilot_energy: float
    period: int  # blocks until the pilots are the same again
    finds_bursts: bool


@helper
def _tapered(spectrum: np.ndarray, at: int) -> Lanes:
    near = load(spectrum, at - 1) + load(spectrum, at + 1)
    far = load(spectrum, at - 2) + load(spectrum, at + 2)
    return load(spectrum, at) * _TAPER[0] + near * _TAPER[1] + far * _TAPER[2]


@helper
def _typical(values: np.ndarray) -> float:
    """The value of rank `_TYPICAL_RANK`."""
    own, not_above = load_real(values, 0), real(0.0)
    for other in values:
        not_above += where_negative(own - other, 0.0, 1.0)
    high_enough, lowest = ~negative_bits(not_above - _TYPICAL_RANK), np.float32(np.inf)
    for block in range(WIDTH):
        lowest = min(lowest, values[block] if high_enough >> block & 1 else lowest)
    return float(lowest)


@helper
def _find_bursts(energies: np.ndarray, has_gaps: bool, bursts: np.ndarray) -> bool:
    """Whether there is any.

    The gaps beside the pilots show a strong burst. The guard shows a weak one, unless it has
    been filtered away; the misfit must then confirm that the burst is inside the band too.
    """
    gaps, guard, misfit = energies[_GAPS], energies[_GUARD], energies[_MISFIT]
    usual_gaps, usual_guard, usual_misfit = _typical(gaps), _typical(guard), _typical(misfit)
    motion = load_real(energies, _SLOPE) * _MOTION_SHARE
    in_gaps, in_guard = load_real(energies, _GAPS), load_real(energies, _GUARD)
    gaps_rise = where_negative(motion - in_gaps, _GAPS_UNLIKE_MOTION, _GAPS_ALONE)
    misfit_rise = where_negative(_GUARD_RISE * usual_guard - in_guard, _MISFIT_RISE, _MISFIT_ALONE)
    hit = int(negative_bits(gaps_rise * usual_gaps - in_gaps))  # a bit for each block
    hit |= int(negative_bits(misfit_rise * usual_misfit - load_real(energies, _MISFIT)))
    if not hit:
        return False
    faintest = _FAINTEST_BURST * total(load_real(energies, _LEVEL)) / WIDTH
    for block in range(WIDTH):
        excess, nearby = 0.0, (hit | hit << 1 | hit >> 1) >> block & 1
        if nearby and gaps[block] > _NEXT_TO_A_BURST * usual_gaps:
            excess = gaps[block] - usual_gaps
        elif hit >> block & 1:
            excess = max(guard[block], misfit[block])
            excess = min(excess, gaps[block]) if has_gaps else excess
        bursts[block] = excess if excess > faintest else 0.0
    return True


@helper
def _spare(bursts: np.ndarray, spared: np.ndarray) -> None:
    """1 in the blocks to take statistics from. A burst may have grazed the neighbours unseen."""
    for margin in (1, 0):
        for block in range(WIDTH):
            before, after = max(block - margin, 0), min(block + margin, WIDTH - 1)
            spared[block] = bursts[before] + bursts[block] + bursts[after] == 0
        if total(load_real(spared, 0)) >= _TYPICAL_RANK:
            return


@helper
def _tally_bursts(
    bursts: np.ndarray, levels: np.ndarray, pilot_energy: float, row: np.ndarray
) -> None:
    """Clipping and steps in the gain make bursts too, but only weak ones: those are not counted."""
    foreign = False
    for block in range(WIDTH):
        row[JAMMED] += (bursts[block] > 0) / WIDTH
        row[JAMMING] += bursts[block] * pilot_energy / WIDTH
        foreign |= bursts[block] * pilot_energy > _FOREIGN * (levels[block] - bursts[block])
    if not (foreign and row[JAMMED]):
        row[JAMMED] = row[JAMMING] = 0.0


@helper
def _view_pilot(
    spectrum: np.ndarray, ramp: np.ndarray, comb: Comb, i: int, side: int, cells: np.ndarray
) -> None:
    """The cells up to `side` from pilot i, over what the pilot and the window's lead gave."""
    shift = len(ramp) // 2 - len(spectrum) // 2
    for pose in range(len(comb.bins)):
        at = comb.bins[pose, i]
        undo = load(comb.inverse_pilots, i) * np.conj(ramp[at + shift])
        undo *= load_real(comb.pose_masks, pose)
        for d in range(2 * side + 1):
            x = load(spectrum, at + d - side) * undo
            store(cells, d, x + load(cells, d) if pose else x)


@helper
def _change_and_bend(
    views: np.ndarray, shares: np.ndarray, spared: np.ndarray, period: int, run: np.ndarray
) -> tuple[float, float]:
    """Between blocks a `period` apart. `run` is scratch of two rows, the second of them zero."""
    change = bend = real(0.0)
    for i in range(len(views)):
        for part in range(2):
            store(run, 0, load_real(views[i], part))
            step = load_real_run(run, period) - load_real(run, 0)
            turn = load_real_run(run, 2 * period) - load_real_run(run, period) - step
            change += step * step * load_real(shares, i)
            bend += turn * turn * load_real(shares, i)
    store(run, 0, load_real(spared, 0))
    pairs = load_real_run(run, period) * load_real(run, 0)
    triples = load_real_run(run, 2 * period) * pairs
    return (
        float(total(change * pairs) / max(total(pairs), 1.0)),
        float(total(bend * triples) / max(total(triples), 1.0)),
    )


@helper
def _fill_ramp(angle: float, ramp: np.ndarray) -> None:
    """exp(j angle k), with k = 0 in the middle. Later runs are the first one, turned."""
    step, lowest = np.exp(1j * angle), np.exp(-1j * angle * (len(ramp) // 2))
    turn, whole = 1.0 + 0j, len(ramp) // WIDTH * WIDTH
    for i in range(min(WIDTH, len(ramp))):
        ramp[i] = lowest * turn
        turn *= step
    advance = turn
    for at in range(WIDTH, whole, WIDTH):
        store_run(ramp, at, load_run(ramp, 0) * turn)
        turn *= advance
    for i in range(max(whole, WIDTH), len(ramp)):
        ramp[i] = ramp[i - whole] * turn


@kernel
def measure_pilots(
    spectra: np.ndarray,
    delays: np.ndarray,
    comb: Comb,
    weakest: np.ndarray,
    shares: np.ndarray,
    cells: np.ndarray,
    ramps: np.ndarray,
    views: np.ndarray,
    bursts: np.ndarray,
    statistics: np.ndarray,
) -> bool:
    """For each of `delays`, fill the last four; of `statistics`, all but training and leakage.

    weakest[mode, pilot], in lanes, are combinations of the pilots that no expected path excites.
    shares[pilot], in lanes, weigh the pilots in the means. Each block's sum to 1.
    ramps[frame, edge + k] is the phase that a path at the frame's delay gives carrier k.
    views[frame, pilot, i] correlates the channel with 1, cos, sin, cos 2, … over each block.
    bursts[frame, block] is the energy that a burst adds to one of those views.
    Returns whether there was a burst.
    """
    n, edge = spectra.shape[1], ramps.shape[1] // 2
    count, reach = views.shape[1], views.shape[2] // 2
    side = reach + 1 if reach else 0
    energies, any_burst = np.empty((_ROWS, WIDTH), np.float32), False
    run = np.zeros((2, WIDTH), np.float32)
    for frame in range(len(delays)):
        spectrum, ramp, out = spectra[frame], ramps[frame], views[frame]
        _fill_ramp(-2 * np.pi * (delays[frame] - (n - 1) / 2) / n, ramp)

        level = slope = gaps = guard = real(0.0)
        weak = weaker = pair(0.0, 0.0)
        for i in range(count):
            _view_pilot(spectrum, ramp, comb, i, side, cells)
            first = i * (2 * reach + 1)
            store(out, first, load(cells, side))
            for d in range(1, reach + 1):
                above, below = load(cells, side + d), load(cells, side - d)
                store(out, first + 2 * d - 1, (above + below) * 0.5**0.5)
                store(out, first + 2 * d, times_j(above - below) * 0.5**0.5)
            share = load_real(shares, i)
            level += power(load(out, first)) * share
            if reach:
                for view in range(1 if reach > 1 else 2, 2 * reach + 1):
                    slope += power(load(out, first + view)) * share
                outermost = power(load(cells, 0)) + power(load(cells, 2 * side))
                gaps += (outermost + power(load(out, first + 2 * reach - 1))) * share
            clear = _tapered(cells, side) if reach else load(cells, side)
            weak += clear * load(weakest, i)
            weaker += clear * load(weakest, count + i)
        for d in range(edge + GUARD_FIRST, edge + GUARD_FIRST + GUARD_COUNT):
            guard += power(_tapered(spectrum, n // 2 + d)) + power(_tapered(spectrum, n // 2 - d))

        store(energies, _LEVEL, level)
        store(energies, _SLOPE, slope)
        store(energies, _GAPS, gaps * (1 / 3))
        store(energies, _GUARD, guard * (1 / (2 * GUARD_COUNT * comb.pilot_energy)))
        store(energies, _MISFIT, (power(weak) + power(weaker)) * (1 / MISFIT_MODES))
        store(bursts, frame, real(0.0))
        store(energies, _SPARED, real(1.0))
        row = statistics[frame]
        row[JAMMED] = row[JAMMING] = row[LEAKING] = row[LEAKAGE] = 0.0
        if comb.finds_bursts and _find_bursts(energies, reach > 0, bursts[frame]):
            _spare(bursts[frame], energies[_SPARED])
            _tally_bursts(bursts[frame], energies[_LEVEL], comb.pilot_energy, row)
            any_burst = True

        spared = load_real(energies, _SPARED)
        blocks = max(total(spared), 1.0)
        row[LEVEL] = total(load_real(energies, _LEVEL) * spared) / blocks
        row[SLOPE] = total(load_real(energies, _SLOPE) * spared) / blocks
        row[CHANGE], row[BEND] = _change_and_bend(out, shares, energies[_SPARED], comb.period, run)
        row[GUARD] = total(load_real(energies, _GUARD) * spared) / blocks * comb.pilot_energy
        row[MISFIT] = total(load_real(energies, _MISFIT) * spared) / blocks
    return any_burst
