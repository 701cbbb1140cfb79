"""Rewrites a recording in another format, losing nothing that the new one can hold."""

from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec

from hilbench.bench.selection import select
from hilbench.captures import Capture, Recorder, condition, open_capture, suggest_format
from hilbench.captures.encodings import Encoding
from hilbench.captures.names import exists
from hilbench.captures.writers.choice import exact_type, is_pipe
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.stream import Gap
from hilbench.core.units import parse_number

MAX_GAIN_DB = 300
_SIGMF = (".sigmf-meta", ".sigmf-data")


class Conversion(msgspec.Struct):
    paths: list[str]
    datatype: str
    samples: int  # in each channel
    channels: int
    sample_rate_hz: float | None
    lossless: bool  # measured: each sample that was to be written reads back as it was
    clipped: int
    warnings: list[str]


def convert(
    capture: PathLike,
    out: PathLike,
    *,
    format: str | None = None,
    rate: float | str | None = None,
    datatype: str | None = None,
    resample: float | str | None = None,
    shift_hz: float | str = 0.0,
    channels: Sequence[int] | str | None = None,
    start: float | str = 0.0,
    duration: float | str | None = None,
    conjugate: bool = False,
    gain_db: float | str = 0.0,
    frequency: float | str | None = None,
    force: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
) -> Conversion:
    """Write `capture` in the format that the name `out` asks for.

    Args:
        format, rate, frequency: what the input is, where it does not say.
        datatype: the output's sample type. By default, the smallest that holds the input exactly.
        resample: the output's sample rate.
        shift_hz, channels, start, duration, conjugate: see `docs/reference/recordings.md`.
    """
    source, out = open_capture(capture, format, rate), Path(out).expanduser()
    _protect(source, out)
    if resample is not None and source.sample_rate_hz is None:
        raise ConfigError("Resampling needs the recording's sample rate. Pass --rate.")
    new_rate = source.sample_rate_hz if resample is None else _hertz(resample, "--resample")
    ratio = (new_rate or 1) / (source.sample_rate_hz or 1)
    chosen, gain = select(start, duration, channels, conjugate, shift_hz), _gain(gain_db)
    shift, start_s, kept = chosen.shift_hz, chosen.start_s, chosen.channels
    centre = source.center_frequency_hz if frequency is None else _hertz(frequency, "--frequency")
    if suggestion := suggest_format(source):
        source.warn(suggestion)
    wide = source.encoding.dtype.itemsize > 2 and source.encoding.name[:4] != "cf32"
    pieces = condition(source, rate=new_rate, wide=wide, **chosen._asdict())
    link = source.link
    if link and (start_s or duration is not None):  # it no longer holds the frames that were sent
        link = link | {"from_zero": bool(link.get("from_zero")) and not start_s, "frames": None}
    if link and gain != 1:  # full scale is no longer the radio's
        link = {key: value for key, value in link.items() if key != "power_scale"}
    computed = bool(shift) or ratio != 1 or gain != 1 or conjugate
    is_sigmf, width = out.suffix.lower() in _SIGMF, len(kept) if kept else source.channels
    lossless = True
    with Recorder(
        out,
        sample_rate_hz=new_rate,
        center_frequency_hz=None if centre is None else centre - shift,
        channels=width,
        datatype=datatype or ("cf32" if computed else exact_type(out, source.encoding)),
        link=link,
        force=force,
        started_utc=source.started_utc and source.started_utc + start_s,
    ) as recorder:
        unchanged = recorder.encoding == source.encoding and not computed
        for piece in pieces:
            if isinstance(piece, Gap):
                lossless &= is_sigmf
            else:
                piece = piece if gain == 1 else piece * gain
                lossless = lossless and (unchanged or recorder.encoding.holds(piece))
            recorder.write(piece)
            if progress:
                progress(recorder.samples / ratio, source.samples)
        first = round(start_s * (source.sample_rate_hz or 0))
        for at, count, label in source.annotations():
            recorder.annotate(round((at - first) * ratio), round(count * ratio), label)
        recorder.close(complete=source.complete or not is_sigmf)
    warnings = list(source.warnings)
    if not lossless:
        warnings.append(_loss(recorder.encoding, recorder.clipped))
    if source.link and not is_sigmf:
        warnings.append("Only SigMF holds the link's settings, so replay will need them as flags.")
    return Conversion(
        paths=[str(path) for path in recorder.paths],
        datatype=recorder.encoding.name,
        samples=recorder.samples,
        channels=width,
        sample_rate_hz=new_rate,
        lossless=lossless,
        clipped=recorder.clipped,
        warnings=warnings,
    )


def _protect(source: Capture, out: Path) -> None:
    """Even --force must not empty the file that is about to be read."""
    outputs = [out.with_suffix(end) for end in _SIGMF] if out.suffix.lower() in _SIGMF else [out]
    for path in outputs:
        if exists(path) and not is_pipe(path) and any(map(path.samefile, source.paths)):
            raise ConfigError(f"{path} is part of the input. Choose another name for the output.")


def _hertz(value: float | str, flag: str) -> float:
    number = parse_number(value, "Hz", flag)
    if not 0 < number <= 1e12:
        raise ConfigError(f"{flag} must be above 0 and at most 1e12, not {number:g}.")
    return number


def _gain(gain_db: float | str) -> float:
    decibels = parse_number(gain_db, "dB", "--gain-db")
    if abs(decibels) > MAX_GAIN_DB:
        raise ConfigError(f"--gain-db must be within ±{MAX_GAIN_DB}, not {decibels:g}.")
    return 10 ** (decibels / 20)


def _loss(encoding: Encoding, clipped: int) -> str:
    if clipped:
        return f"{clipped:,} samples were clipped. Lower them with --gain-db, or write floats."
    return (
        f"The output is not exact: it rounds the samples to {encoding.name}, or fills their gaps. "
        "A .sigmf-meta file of the default type loses nothing."
    )
