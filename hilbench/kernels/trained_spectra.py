"""The carriers of frames that have sixteen data blocks, and training blocks among them.

The carriers in use run from -edge to edge - 1, and are stored in the order of their own DFT. A
block's slot is its lane if it holds data, and else sixteen plus its number among the training.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.kernels.cutting import cut_run
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_products import gather_blocks
from hilbench.kernels.lanes import WIDTH, load, load_run, power, real, store, store_run, total
from hilbench.kernels.mixed_fft import DftPlan, dft
from hilbench.kernels.scalars import phasor, squared

_ON_A_CARRIER = 1e-16  # the squared angle a sample, within which a tone counts as on it
_SIGNIFICANCE = 8.0  # the training's error at DC, over that on the other carriers
_FAINTEST = 1e-3  # of a carrier's energy
_NEIGHBOURS = 6  # second differences that show the error on the other carriers


class TrainedLayout(NamedTuple):
    prefix: int
    slots: np.ndarray  # of each block in turn
    matched: np.ndarray  # complex64 (trainings, padded carriers): the training's conjugate
    guard: np.ndarray  # the FFT's bins that are empty


class TrainedSpectra(NamedTuple):
    """Some frames, without the windows' lead. Plain rows are padded to whole runs of lanes."""

    data: np.ndarray  # (frames, antennas, carriers) in lanes
    observed: np.ndarray  # complex64 (frames, antennas, trainings, padded): channel plus noise
    tone_observed: np.ndarray  # (frames, trainings, padded): what a DC of 1 adds to that
    tones: np.ndarray  # (frames, padded): what it gives each carrier, times the next
    tone_phases: np.ndarray  # (frames, slots)
    levels: np.ndarray  # (frames,): the mean power of a sample. The others are scaled to 1
    guards: np.ndarray  # (frames,): the mean energy of an empty carrier, which is not scaled


@helper
def _ramp_and_tone(
    n: int, edge: int, lead: float, offset: float, ramp: np.ndarray, tone: np.ndarray
) -> None:
    """What undoes the lead; and a constant's spectrum after that, which is a geometric sum."""
    turn, turn_step = phasor(-edge * lead / n), phasor(lead / n)
    ratio, ratio_step = phasor(edge / n - offset), phasor(-1 / n)
    ends = (1 - phasor(-offset * n)) * (1 / math.sqrt(n))
    for carrier in range(-edge, edge):
        gap, k = 1 - ratio, carrier + 2 * edge * (carrier < 0)
        size = gap.real * gap.real + gap.imag * gap.imag
        own = ends * gap.conjugate() * (1 / size) if size > _ON_A_CARRIER else math.sqrt(n) + 0j
        ramp[k], tone[k] = turn, own * turn
        turn, ratio = turn * turn_step, ratio * ratio_step


@kernel
def trained_spectra(
    samples: np.ndarray,
    firsts: np.ndarray,
    leads: np.ndarray,
    offsets: np.ndarray,
    dcs: np.ndarray,
    layout: TrainedLayout,
    plan: DftPlan,
    work: np.ndarray,
    out: TrainedSpectra,
) -> None:
    """Each frame's first window opens at `firsts`, which is `leads` ahead of its block's body.

    The carrier offset is undone from phase 0 a prefix before that. `work` is (3, n) in lanes.
    """
    prefix, slots, matched, guard = layout
    data, observed, tone_observed, tones, tone_phases, levels, guards = out
    n, antennas, size, trainings = len(plan.places), len(samples), data.shape[2], len(matched)
    pitch = n + WIDTH  # windows a power of two apart would share a few lines of the cache
    windows = np.zeros((antennas, 2 * WIDTH * pitch), np.complex64)
    ramp = np.empty(size, np.complex64)
    for frame in range(len(firsts)):
        offset, energy, empty = offsets[frame], 0.0, real(0.0)
        phase, advance = phasor(-offset * prefix), phasor(-offset * (n + prefix))
        for block in range(len(slots)):
            first, slot = firsts[frame] + block * (n + prefix), slots[block]
            for antenna in range(antennas):
                run, window = samples[antenna][first : first + n], windows[antenna][slot * pitch :]
                energy += cut_run(run, dcs[frame, antenna], offset, phase, window)
            tone_phases[frame, slot] = phase
            phase *= advance
        levels[frame] = energy / (antennas * len(slots) * n) + 1e-36
        gain = np.float32(1 / math.sqrt(levels[frame]))
        _ramp_and_tone(n, size // 2, leads[frame], offset, ramp, tones[frame])
        for antenna in range(antennas):
            for group in range(2):
                gather_blocks(windows[antenna], group * WIDTH * pitch, pitch, work[2])
                dft(work[2], plan, work[group])
                for at in guard:
                    empty += power(load(work, group * n + at))
            own, heard = data[frame, antenna], observed[frame, antenna]
            for k in range(size):
                at, factor = k + (n - size) * (2 * k >= size), ramp[k] * gain
                store(own, k, load(work, at) * factor)
                store(work, n + at, load(work, n + at) * factor)
                for block in range(trainings):
                    heard[block, k] = complex(work[1, at, 0, block], work[1, at, 1, block])
        guards[frame] = total(empty) / (antennas * len(slots) * len(guard))
        padded = matched.shape[1]
        for block in range(trainings):
            for k in range(0, padded, WIDTH):
                undo, at = load_run(matched, block * padded + k), block * padded + k
                tone = load_run(tones, frame * padded + k) * tone_phases[frame, WIDTH + block]
                store_run(tone_observed, frame * matched.size + at, tone * undo)
                for row in range(frame * antennas, (frame + 1) * antennas):
                    place = row * matched.size + at
                    store_run(observed, place, load_run(observed, place) * undo)


@kernel
def clear_dc(spectra: TrainedSpectra, dcs: np.ndarray, leaking: np.ndarray) -> None:
    """Take `dcs` (frames, antennas) off the data, as they have been off what was observed.

    `leaking` then says in which frames the training at DC still stands out from its neighbours.
    """
    data, observed, tones = spectra.data, spectra.observed, spectra.tones
    size = data.shape[2]
    for frame in range(len(data)):
        at_dc = channel = elsewhere = 0.0
        for antenna in range(data.shape[1]):
            own = data[frame, antenna]
            amounts = load_run(spectra.tone_phases[frame], 0) * dcs[frame, antenna]
            for k in range(size):
                store(own, k, load(own, k) - amounts * tones[frame, k])
            for block in range(observed.shape[2]):
                row = observed[frame, antenna, block]
                smooth = (row[1] + row[size - 1]) * 0.5
                at_dc, channel = at_dc + squared(row[0] - smooth), channel + squared(smooth)
                for k in range(1, _NEIGHBOURS + 1):  # these leave little of the channel
                    elsewhere += squared((row[k] + row[k + 2]) * 0.5 - row[k + 1]) / _NEIGHBOURS
        leaking[frame] = at_dc > max(_SIGNIFICANCE * elsewhere, _FAINTEST * channel)
