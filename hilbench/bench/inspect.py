"""Says what a recording holds, and what is wrong with it."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from hilbench.bench.excerpts import Excerpts
from hilbench.bench.inspect_frames import Found, find_frames
from hilbench.bench.inspect_standards import Signal
from hilbench.bench.stored_link import stored_link
from hilbench.bench.transmitter import caveats
from hilbench.bench.transmitter.channel_plan import channel_plan, number
from hilbench.bench.transmitter.emission import EmissionMeter
from hilbench.bench.transmitter.modulation import NO_FRAMES, add_modulation
from hilbench.bench.transmitter.pictures import draw_transmitter, plot_path, save
from hilbench.bench.transmitter.results import Emission, channel_warnings
from hilbench.captures import Capture, open_capture, split_non_finite, suggest_format
from hilbench.captures.gaps import GapList, ListedGap
from hilbench.captures.levels import LevelMeter, Levels
from hilbench.captures.spectrogram import Spectrogram
from hilbench.config.options import Number
from hilbench.core.errors import HilbenchError
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap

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
    # The first channel's. `transmitter` has each one's, with what limits them or why they are None.
    aclr_db: tuple[float | None, float | None] | None  # lower, upper
    occupied_bandwidth_hz: float | None  # 99%
    papr_db: float | None  # exceeded by one sample in 1,000
    mask_margin_db: float | None  # positive inside the mask
    transmitter: list[Emission]
    dbm_rests_on: str | None
    signal: Signal | None = None  # of a standard, if one was recognized


def inspect(
    capture: PathLike,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    bandwidth: Number | None = None,
    adjacent: Number | None = None,
    mask: PathLike | None = None,
    offset_hz: Number | None = None,
    full_scale_dbm: Number | None = None,
    plot: PathLike | None = None,
    force: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
) -> Inspection:
    """Measure a whole recording, verify its checksum, and look for frames in an excerpt.

    Args:
        bandwidth, adjacent: a transmitter's channel, and the offset of each neighbour's centre.
        mask: a CSV or TOML file. See `docs/reference/transmitter.md`.
        offset_hz: of that channel's centre, from the recording's.
        full_scale_dbm: the power of samples whose magnitude is 1.
        plot: a .png, .svg or .pdf file for the first channel's spectrum and spectrogram. With
            `bandwidth` or `mask`, it shows the transmitter's measurements instead.
        progress: called with the samples read, and their total if it is known.
    """
    plan = channel_plan(bandwidth, adjacent, mask, offset_hz)
    stated_dbm = number(full_scale_dbm, "--full-scale-dbm", -300, 300, "dBm")
    figure_path = plot_path(plot, force, [capture, mask])
    opened = open_capture(capture, format, rate)
    rate_hz, has_plan = opened.sample_rate_hz, bool(plan.bandwidth_hz or plan.mask)
    plan.check_fit(rate_hz, "Check the units and --rate, or record at a higher rate.")
    suggestion = suggest_format(opened)  # before a pipe's first bytes are gone
    meters = [LevelMeter(opened.encoding) for _ in range(opened.channels)]
    analysers = [EmissionMeter(channel, plan, rate_hz) for channel in range(opened.channels)]
    gaps, excerpts, spectrogram = GapList(), Excerpts(opened.channels), Spectrogram()
    samples = 0
    for piece in split_non_finite(opened.pieces()):
        excerpts.add(piece)
        for analyser in analysers:
            analyser.add(piece)
        if isinstance(piece, Gap):
            gaps.add(samples, piece)
            continue
        for meter, channel in zip(meters, piece, strict=True):
            meter.add(channel)
        if figure_path and not has_plan:
            spectrogram.add(samples + gaps.lost, piece[0])
        samples += piece.shape[1]
        if progress:
            progress(samples, opened.samples)

    levels = [meter.levels() for meter in meters]
    flags = [*(["--format", format] if format else []), *(["--rate", str(rate)] if rate else [])]
    found = find_frames(excerpts, opened, plan.offset_hz, flags)
    scale_dbm, dbm_rests_on = _power_scale(opened, stated_dbm)
    readings = [analyser.finish(scale_dbm) for analyser in analysers]
    emissions = [reading.emission for reading in readings]
    _add_modulation(emissions, found, opened, plan.offset_hz)
    for emission, level in zip(emissions, levels, strict=True):
        emission.warnings += caveats.of_clipping(level.clipped, samples)
    if figure_path and rate_hz and has_plan:
        draw_transmitter(figure_path, readings, plan, rate_hz, _title(opened))
    elif figure_path:
        _draw(figure_path, spectrogram, opened)

    checksum_ok = opened.verify()
    warnings = [*opened.warnings, *gaps.sentences(), *found.warnings]
    if checksum_ok is False:
        warnings.append("The checksum does not match: the samples changed after they were written.")
    if suggestion and not found.frames:
        warnings.append(suggestion)
    else:  # levels mean nothing in the wrong type
        for channel, level in enumerate(levels):
            prefix = f"Channel {channel}: " if len(levels) > 1 else ""
            warnings += (prefix + fault for fault in _level_faults(level, samples, opened))
    if has_plan:  # else the recording may be of anything, and these are no faults of it
        warnings += channel_warnings(emissions)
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
        aclr_db=emissions[0].aclr_db,
        occupied_bandwidth_hz=emissions[0].occupied_bandwidth_hz,
        papr_db=emissions[0].papr_db,
        mask_margin_db=emissions[0].mask_margin_db,
        transmitter=emissions,
        dbm_rests_on=dbm_rests_on,
        signal=found.signal,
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


def _power_scale(capture: Capture, stated_dbm: float | None) -> tuple[float | None, str | None]:
    """Full scale in dBm, and what that rests on."""
    if stated_dbm is not None:
        return stated_dbm, f"the stated full scale of {stated_dbm:+g} dBm."
    with contextlib.suppress(HilbenchError):  # the search for frames names a damaged description
        if (scale := stored_link(capture).power_scale) and scale.rx_full_scale_dbm is not None:
            return scale.rx_full_scale_dbm, f"{scale.rests_on} Powers are at the receiver's port."
    return None, None


def _add_modulation(
    emissions: list[Emission], found: Found, capture: Capture, offset_hz: float
) -> None:
    if found.holder:
        stretch, link = found.holder
        rate_hz = capture.sample_rate_hz or link.radio.sample_rate
        add_modulation(emissions, stretch, rate_hz, link, offset_hz)
        for emission in emissions:
            if emission.modulation and not capture.sample_rate_hz:
                emission.warnings.append(
                    f"The frames' frequencies suppose {rate_hz / 1e6:g} MS/s. Pass --rate."
                )
        return
    is_own = found.frames and not found.signal
    reason = "I and Q are out of order, as the warning says." if is_own else NO_FRAMES
    for emission in emissions:
        emission.unmeasured["modulation"] = reason


def _title(capture: Capture) -> str:
    title = Path(capture.source.name).name.encode(errors="replace").decode()
    if capture.center_frequency_hz:
        title += f" at {capture.center_frequency_hz / 1e6:.9g} MHz"
    return title


def _draw(path: Path, spectrogram: Spectrogram, capture: Capture) -> None:
    from hilbench.plots.spectrum import spectrum_figure

    figure = spectrum_figure(
        spectrogram.spectrum(),
        spectrogram.rows(),
        spectrogram.row_samples,
        capture.sample_rate_hz,
        _title(capture),
    )
    save(path, figure)
