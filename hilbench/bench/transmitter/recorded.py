"""An amplifier's figures, from recordings of its input and its output."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hilbench.bench.excerpts import Excerpts
from hilbench.bench.transmitter.amplifier_figures import (
    AmplifierTest,
    Scales,
    characterize,
    draw_amplifier,
)
from hilbench.bench.transmitter.channel_plan import number
from hilbench.bench.transmitter.pictures import plot_path
from hilbench.captures import Capture, condition, open_capture, split_non_finite, suggest_format
from hilbench.captures.levels import at_rails
from hilbench.config.options import Number
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap
from hilbench.dsp.measurement.alignment import LEAST_SAMPLES, align, find_match
from hilbench.dsp.measurement.spectrum import SpectrumMeter

_MARGIN = 2048  # of the input, beyond the output's ends: room for a clock offset
_LONGEST_FILL = 1 << 20  # of a gap in the input
_WIDEST_INPUT = 1 / 3  # of the rate, so that third-order products fit


def recorded_amplifier(
    input: PathLike,
    output: PathLike,
    *,
    format: str | None = None,
    rate: Number | None = None,
    input_full_scale_dbm: Number | None = None,
    output_full_scale_dbm: Number | None = None,
    plot: PathLike | None = None,
    force: bool = False,
) -> AmplifierTest:
    """Gain, AM/AM, AM/PM and the 1 dB compression point, from the first channel of each recording.

    They may differ in start, sample rate, carrier and clock. The signal must be modulated, with
    an envelope that runs from small values into compression.

    Args:
        format, rate: of both, where they do not say.
        input_full_scale_dbm, output_full_scale_dbm: at the amplifier's ports. Its gain needs both.
        plot: a .png, .svg or .pdf file.
    """
    scales = _scales(input_full_scale_dbm, output_full_scale_dbm)
    sent, heard = (open_capture(path, format, rate) for path in (input, output))
    figure_path = plot_path(plot, force, [*sent.paths, *heard.paths])
    if sent.source.size is None:
        raise ConfigError("The input is read twice, so it cannot be a pipe. Save it to a file.")
    for capture in sent, heard:
        if capture.format != "sigmf" and format is None and (advice := suggest_format(capture)):
            raise CaptureError(f"{capture.source.name}: {advice}")
    rate_hz = heard.sample_rate_hz or sent.sample_rate_hz
    copy, first = _strongest_run(heard)
    length = sum(map(len, itertools.islice(_filled(sent, rate_hz), 8)))
    if min(len(copy), length) < LEAST_SAMPLES:
        raise CaptureError(f"Each recording needs {LEAST_SAMPLES:,} samples without a gap.")
    aligned = None
    if match := find_match(copy, _filled(sent, rate_hz), length):
        start = max(match.lag - _MARGIN, 0)
        original = _cut(_filled(sent, rate_hz), start, match.lag + len(copy) + _MARGIN)
        aligned = align(copy, original, match._replace(lag=match.lag - start))
    if aligned is None:
        raise CaptureError(
            f"The signal of {input} was not found in {output}. Check that they hold the same "
            "transmission, at the stated rates and with I and Q in the same order. It must be "
            "modulated, as a steady or ramped tone cannot be timed, and not driven far into "
            "saturation."
        )
    found = characterize(aligned, at_rails(copy, heard.encoding), rate_hz, scales)
    found.delay_samples = first * (1 + aligned.clock_error) - start - aligned.lag
    found.warnings += [*sent.warnings, *heard.warnings, *_doubts(sent, heard, original)]
    if figure_path:
        draw_amplifier(figure_path, found, f"{Path(input).name} to {Path(output).name}")
    return found


def _scales(typed_input: Number | None, typed_output: Number | None) -> Scales:
    input_dbm = number(typed_input, "--input-full-scale-dbm", -300, 300, "dBm")
    output_dbm = number(typed_output, "--output-full-scale-dbm", -300, 300, "dBm")
    stated = "the stated level of each recording's full scale."
    if input_dbm is not None and output_dbm is not None:
        return Scales(input_dbm - output_dbm, stated, input_dbm, output_dbm, stated)
    reason = (
        "Two recordings need not share a scale. State both --input-full-scale-dbm and "
        "--output-full-scale-dbm."
    )
    has_one = input_dbm is not None or output_dbm is not None
    return Scales(None, reason, input_dbm, output_dbm, stated if has_one else None)


def _strongest_run(capture: Capture) -> tuple[np.ndarray, int]:
    """Samples without a gap, from the strongest excerpt, and the place of their first."""
    excerpts = Excerpts(1)
    for piece in split_non_finite(capture.pieces()):
        excerpts.add(piece)
    stretches = list(excerpts.stretches())
    return stretches[-1].strongest_run() if stretches else (np.empty(0, np.complex64), 0)


def _filled(capture: Capture, rate_hz: float | None) -> Iterator[np.ndarray]:
    """The first channel at this rate, with zeros for what was lost, so that time stays true."""
    for piece in split_non_finite(condition(capture, rate=rate_hz, channels=[0])):
        if isinstance(piece, Gap):
            yield np.zeros(min(piece.lost or 0, _LONGEST_FILL), np.complex64)
        else:
            yield piece[0]


def _cut(pieces: Iterator[np.ndarray], start: int, stop: int) -> np.ndarray:
    kept = []
    for piece in pieces:
        if start < len(piece):
            kept.append(piece[max(start, 0) : stop])
        start, stop = start - len(piece), stop - len(piece)
        if stop <= 0:
            break
    return np.concatenate(kept)


def _doubts(sent: Capture, heard: Capture, original: np.ndarray) -> Iterator[str]:
    if (sent.sample_rate_hz is None) != (heard.sample_rate_hz is None):
        yield "Only one recording states its sample rate, and the other is taken to share it."
    if max(sent.channels, heard.channels) > 1:
        yield "Only the first channel was measured. hilbench convert --channels picks another."
    meter = SpectrumMeter()
    meter.add(original[: 1 << 18])
    if (spectrum := meter.finish()) and np.ptp(spectrum.occupied(0.99)) > _WIDEST_INPUT:
        yield (
            "The signal fills over a third of the sampled band, so a receiver's filter cuts off "
            "some of the distortion, and the compression reads too mild. Use a higher sample rate."
        )
