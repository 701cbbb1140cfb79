"""Tells a transmitter that has paused from a stream in which samples have slipped."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.sync.buffer import SampleBuffer

_SIGNAL_LEFT = 0.03  # of the frame's power, in a silence
_NOISE_DOUBT = 1.25


class Ending(NamedTuple):
    """Of a frame that no preamble follows."""

    silent: bool  # whether only noise comes after it
    early: bool  # whether that silence began before the frame was over


def ending(buffer: SampleBuffer, layout: FrameTiming, end: int, stop: int, noise: float) -> Ending:
    """For the frame that ends at `end`, if nothing else begins before `stop`.

    `noise` is the power per sample that the preambles have shown.
    """
    edge = min(layout.prefix // 2, (stop - end) // 4)  # where paths overhang
    count = min(stop - end - 2 * edge, 4 * layout.carriers)
    if edge < 2:
        return Ending(silent=False, early=False)
    frame = _aperiodic_power(buffer.between(end - layout.frame_samples, end), layout)
    after = _aperiodic_power(buffer.between(end + edge, end + edge + count), layout)
    if after > noise * (_NOISE_DOUBT + 3 / count**0.5) + _SIGNAL_LEFT * frame:
        return Ending(silent=False, early=False)
    tail = buffer.between(end - 2 * layout.prefix, end - layout.prefix // 2)
    return Ending(silent=True, early=_aperiodic_power(tail, layout) <= 2 * after < frame / 2)


def _aperiodic_power(samples: np.ndarray, layout: FrameTiming) -> float:
    """Without DC or a tone, such as the oscillator that a silent transmitter still leaks."""
    samples, period = samples - samples.mean(axis=1, keepdims=True), layout.short_period
    power = float(np.vdot(samples, samples).real) / samples.size
    if samples.shape[1] < 3 * period:
        return power
    early, late = samples[:, :-period], samples[:, period:]
    return max(power - float(abs(np.vdot(early, late))) / late.size, 0.0)
