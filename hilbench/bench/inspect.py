"""Says what a recording holds, and what is wrong with it."""

import io
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from hilbench.bench.inspect_frames import Excerpts, find_frames
from hilbench.captures import Capture, open_capture, split_non_finite, suggest_format
from hilbench.captures.gaps import GapList, ListedGap
from hilbench.captures.levels import LevelMeter, Levels
from hilbench.captures.spectrogram import Spectrogram
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, refuse_to_overwrite, write_atomically
from hilbench.core.stream import Gap

_PLOT_TYPES = (".png", ".svg", ".pdf")
_CLIPPED_SHARE, _STRONG_DC_DB, _STRONG_IMAGE_DB = 1e-4, -10.0, -25.0
_ENOUGH_FOR_IMBALANCE = 10_000  # samples, in which noise alone shows an image near -46 dB


class Inspection(msgspec.Struct):
    format: str
    datatype: str
    samples: int  # in each channel, without those that were lost or not finite
    channels: int
    sample_rate_hz: float | None
    center_frequency_hz: float | None
    started_utc: float | None  # of the first sample, in seconds since 1970
    seconds: float | None  # lost samples included
    complete: bool
    checksum_ok: bool | None  # None: there is no checksum
    rms: float  # over all channels; full scale is 1
    levels: list[Levels]  # of each channel
    gaps: list[ListedGap]
    samples_lost: int
    frames: dict[str, int]  # of each profile that was found, in `samples_searched` samples
    samples_searched: int
    spectrum_inverted: bool | None  # None: no frames were found, so nobody can tell
    warnings: list[str]


def inspect(
    capture: PathLike,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
) -> Inspection:
    """Measure a whole recording, verify its checksum, and look for frames in an excerpt.

    Args:
        plot: a .png, .svg or .pdf file for the first channel's spectrum and spectrogram.
        progress: called with the samples read, and their total if it is known.
    """
    figure_path = None if plot is None else _plot_path(plot, force)
    opened = open_capture(capture, format, rate)
    suggestion = suggest_format(opened)  # before a pipe's first bytes are gone
    meters = [LevelMeter(opened.encoding) for _ in range(opened.channels)]
    gaps, excerpts, spectrogram = GapList(), Excerpts(opened.channels), Spectrogram()
    samples = 0
    for piece in split_non_finite(opened.pieces()):
        if isinstance(piece, Gap):
            gaps.add(samples, piece)
            continue
        for meter, channel in zip(meters, piece, strict=True):
            meter.add(channel)
        excerpts.add(piece)
        if figure_path:
            spectrogram.add(samples + gaps.lost, piece[0])
        samples += piece.shape[1]
        if progress:
            progress(samples, opened.samples)
    if figure_path:
        _draw(figure_path, spectrogram, opened)

    levels, found = [meter.levels() for meter in meters], find_frames(excerpts, opened)
    checksum_ok = opened.verify()
    warnings = [*opened.warnings, *gaps.sentences(), *found.warnings]
    if checksum_ok is False:
        warnings.append("The checksum does not match: the samples changed after they were written.")
    if suggestion and not found.frames:
        warnings.append(suggestion)
    else:  # levels mean nothing in the wrong type
        for number, level in enumerate(levels):
            prefix = f"Channel {number}: " if len(levels) > 1 else ""
            warnings += (prefix + fault for fault in _level_faults(level, samples, opened))
    return Inspection(
        format=opened.format,
        datatype=opened.encoding.name,
        samples=samples,
        channels=opened.channels,
        sample_rate_hz=opened.sample_rate_hz,
        center_frequency_hz=opened.center_frequency_hz,
        started_utc=opened.started_utc,
        seconds=opened.sample_rate_hz and (samples + gaps.lost) / opened.sample_rate_hz,
        complete=opened.complete,
        checksum_ok=checksum_ok,
        rms=math.sqrt(np.mean([level.rms**2 for level in levels])),
        levels=levels,
        gaps=gaps.listed,
        samples_lost=gaps.lost,
        frames=found.frames,
        samples_searched=found.searched,
        spectrum_inverted=found.inverted,
        warnings=warnings,
    )


def _level_faults(level: Levels, samples: int, capture: Capture) -> Iterator[str]:
    if level.rms == 0:
        yield "Every sample is zero." if samples else "There are no usable samples."
    elif level.clipped is None:
        yield (
            f"Values reach {level.peak:.4g}, beyond a full scale of 1, so clipping cannot be "
            "counted. The scale does not matter to replay."
        )
    elif level.clipped > _CLIPPED_SHARE * samples:
        yield f"{level.clipped / samples:.2%} of the samples are clipped. Lower the gain."
    elif capture.encoding.name == "ci16_le" and level.peak * 32768 in (2047, 2048):
        yield "Values stop at the 12-bit limit, as a clipping Pluto's do. Try --format pluto."
    if level.dc_db is not None and level.dc_db > _STRONG_DC_DB:
        yield f"DC is strong: {level.dc_db:+.1f} dB relative to the rest of the signal."
    image_db = level.image_db if samples >= _ENOUGH_FOR_IMBALANCE else None
    if image_db is not None and image_db > -0.1:
        yield "I and Q are not independent: the samples are real, or one of the two is missing."
    elif image_db is not None and image_db > _STRONG_IMAGE_DB:
        yield f"IQ imbalance leaves an image only {-image_db:.0f} dB below the signal."


def _plot_path(plot: PathLike, force: bool) -> Path:
    path = Path(plot).expanduser()
    if path.suffix.lower() not in _PLOT_TYPES or path.is_dir():
        raise ConfigError(f"--plot takes a file that ends in {', '.join(_PLOT_TYPES)}, not {path}.")
    refuse_to_overwrite(path, force)
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _draw(path: Path, spectrogram: Spectrogram, capture: Capture) -> None:
    from hilbench.plots.spectrum import spectrum_figure

    title = Path(capture.source.name).name.encode(errors="replace").decode()
    if capture.center_frequency_hz:
        title += f" at {capture.center_frequency_hz / 1e6:.9g} MHz"
    figure = spectrum_figure(
        spectrogram.spectrum(),
        spectrogram.rows(),
        spectrogram.row_samples,
        capture.sample_rate_hz,
        title,
    )
    figure.savefig(picture := io.BytesIO(), format=path.suffix.lower()[1:])
    write_atomically(path, picture.getvalue())
