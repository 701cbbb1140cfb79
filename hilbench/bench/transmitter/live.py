"""The link's spectrum on a radio, which runs oversampled so as to see the neighbours."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from hilbench.bench.transmitter import caveats, listening
from hilbench.bench.transmitter.channel_plan import FLAT_SHARE, ChannelPlan, channel_plan, hertz
from hilbench.bench.transmitter.emission import EmissionMeter, Reading
from hilbench.bench.transmitter.results import channel_warnings
from hilbench.channel.parameters import ChannelSettings
from hilbench.config import Settings, change
from hilbench.config.link import link_parts
from hilbench.config.options import Number
from hilbench.config.unused import Job, unused
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.files import PathLike
from hilbench.core.power import PowerScale
from hilbench.core.stream import Gap, Piece
from hilbench.dsp.measurement.jackknife import Interval
from hilbench.dsp.measurement.spectrum import MAIN_LOBE_BINS, Spectrum, SpectrumMeter, bins_for
from hilbench.link.air.instruments import radios_locked
from hilbench.link.air.rig import radio_uris
from hilbench.link.sender import Sender
from hilbench.radios.registry import driver_of

MOST_OVERSAMPLING = 64
_ATTEMPTS = 3
_LEAST_SAMPLES = 1 << 16  # that give an interval
_MOST_CYCLE_SAMPLES = 1 << 21  # over all antennas; a Pluto holds them
_OFFSET_SHARE = 0.01  # of the link's rate: it parts the two ends' faults, yet keeps them in channel

# The emulator's keys that describe the two radios. The others describe the air between them.
TRANSMITTER_FAULTS = ("tx_leakage_db", "amplifier_backoff_db", "amplifier_smoothness")
RADIO_FAULTS = (
    *TRANSMITTER_FAULTS,
    *("seed", "snr_db", "gain_db", "cfo_hz", "sco_ppm", "phase_noise_hz", "dc_db", "iq_gain_db"),
    *("iq_phase_deg", "clip_dbfs", "adc_bits", "rx_filter_hz", "rx_filter_taps"),
)


class SpectrumFigures(msgspec.Struct, frozen=True, kw_only=True):
    """Of several antennas, each figure is the worst one's. Intervals are of 95%."""

    aclr_db: tuple[float, float]  # lower, upper
    aclr_interval_db: tuple[Interval, Interval]
    mask_margin_db: float | None  # positive inside the mask; None without one
    mask_margin_interval_db: Interval | None
    bandwidth_hz: float
    adjacent_hz: float
    warnings: list[str]


class Setup(NamedTuple):
    """A checked measurement, for which no radio has been opened yet."""

    link: Settings
    on_air: Settings  # at the radio's rate, with the receiver tuned aside
    plan: ChannelPlan
    oversampling: int
    samples: int
    cycle_frames: int | None  # None: nothing is sent


class Heard(NamedTuple):
    readings: list[Reading]  # of each channel
    report: dict[str, Any]  # what the radios set
    scale: PowerScale | None
    underruns: int
    warnings: list[str]  # beyond those of the readings


def check_spectrum(
    settings: Settings,
    *,
    bandwidth_hz: float | None,
    adjacent_hz: float | None,
    mask: Path | None,
    seconds: float,
) -> None:
    """Raise the ConfigError that `measure_spectrum` would, as far as no radio is needed for it."""
    _spectrum_setup(settings, bandwidth_hz, adjacent_hz, mask, seconds)


def measure_spectrum(
    settings: Settings,
    *,
    bandwidth_hz: float | None,
    adjacent_hz: float | None,
    mask: Path | None,
    seconds: float,
) -> SpectrumFigures:
    """Transmit the link, and measure its ACLR and its margin to a mask.

    Of the emulated channel only the transmitter's faults apply: fading and noise are not its doing.

    Args:
        bandwidth_hz: None for the band that the link's carriers fill.
        adjacent_hz: None for the link's sample rate.
        seconds: of signal. 0.1 gives the ACLR to about 0.1 dB.
    """
    setup = _spectrum_setup(settings, bandwidth_hz, adjacent_hz, mask, seconds)
    for _ in range(_ATTEMPTS):  # a pause's splatter would fail a good transmitter
        if not (heard := hear(setup)).underruns:
            break
    else:
        raise BenchFault(
            f"The transmitter ran dry in each of {_ATTEMPTS} measurements of its spectrum, at "
            f"{setup.on_air.radio.sample_rate / 1e6:g} MS/s. Close other programs, or lower the "
            "link's sample rate."
        )
    emissions = [reading.emission for reading in heard.readings]
    sides: list[list[tuple[float, Interval]]] = [[], []]
    margins = []
    for found in emissions:
        values, intervals = found.aclr_db or (None, None), found.aclr_interval_db or (None, None)
        for side, value, interval in zip(sides, values, intervals, strict=True):
            if value is None or interval is None:
                raise BenchFault(
                    "Too little unbroken signal arrived for a spectrum. Check each antenna's "
                    "cable; hilbench doctor finds a sample rate that the radio holds."
                )
            side.append((value, interval))
        if found.mask_margin_db is not None:
            margins.append((found.mask_margin_db, found.mask_margin_interval_db))
    (lower, lower_interval), (upper, upper_interval) = map(min, sides)
    margin_db, margin_interval = min(margins, default=(None, None))
    assert setup.plan.bandwidth_hz and setup.plan.adjacent_hz
    return SpectrumFigures(
        aclr_db=(lower, upper),
        aclr_interval_db=(lower_interval, upper_interval),
        mask_margin_db=margin_db,
        mask_margin_interval_db=margin_interval,
        bandwidth_hz=setup.plan.bandwidth_hz,
        adjacent_hz=setup.plan.adjacent_hz,
        warnings=heard.warnings + channel_warnings(emissions),
    )


def _spectrum_setup(
    settings: Settings,
    bandwidth_hz: float | None,
    adjacent_hz: float | None,
    mask: Path | None,
    seconds: float,
) -> Setup:
    if settings.radio.rx_only:
        raise ConfigError("Measuring the link's spectrum takes its transmitter. Remove rx_only.")
    settings = _with_faults(settings, TRANSMITTER_FAULTS)
    return set_up(settings, bandwidth_hz, adjacent_hz, mask, seconds)


def for_measuring(stated: Settings, job: Job) -> tuple[Settings, dict[str, str]]:
    """With only the radios' emulated faults, and why each stated key has no effect, if so."""
    kept = _with_faults(stated, RADIO_FAULTS)
    reasons = unused(change(stated, {"cyclic": job.has_link and not stated.radio.rx_only}), job)
    for key in stated.origin.stated:
        if key.startswith("channel.") and stated.value(key) != kept.value(key):
            reasons[key] = f"{job.name} emulates the radios' faults, and not the air"
        elif key == "radio.reconnect" and stated.radio.reconnect:
            reasons[key] = "a measurement must be of one connection"
    return kept, reasons


def _with_faults(settings: Settings, keys: tuple[str, ...]) -> Settings:
    """With no more of the emulated channel than these keys."""
    kept = {key: getattr(settings.channel, key) for key in keys}
    return replace(settings, channel=ChannelSettings(**kept))


def set_up(
    link: Settings,
    bandwidth: Number | None,
    adjacent: Number | None,
    mask: PathLike | None,
    seconds: float,
    oversampling: int | None = None,
) -> Setup:
    """By default the radio runs at the lowest multiple of the link's rate that holds the plan."""
    radio = link.radio
    if radio.tx_only:
        raise ConfigError("A measurement needs a receiver. Remove --tx-only.")
    if radio.agc:
        raise ConfigError("A measurement needs a fixed gain. Replace radio.agc by --rx-gain-db.")
    if not 0 < seconds <= 1e9:
        raise ConfigError(f"A measurement must last more than 0 s, not {seconds:g} s.")
    aside_hz = _OFFSET_SHARE * radio.sample_rate * _can_tune_aside(link)
    wanted = channel_plan(bandwidth, None, mask, -aside_hz)
    if not radio.rx_only:
        parts = link_parts(link)
        filled_hz = 2 * parts.family.occupancy(parts.params).edge * radio.sample_rate
        bandwidth = wanted.bandwidth_hz or filled_hz
        usual_hz = max(radio.sample_rate, bandwidth)
        spans = (2 * (usual_hz + aside_hz) + bandwidth) / radio.sample_rate
        if adjacent is None and (oversampling is None or oversampling >= spans):
            adjacent = usual_hz
    plan = channel_plan(bandwidth, adjacent, None, -aside_hz)._replace(mask=wanted.mask)
    needed = max(math.ceil(plan.reach_hz / FLAT_SHARE / radio.sample_rate - 1e-9), 1)
    factor = oversampling or min(needed, MOST_OVERSAMPLING)
    rate = factor * radio.sample_rate
    plan.check_fit(rate, f"The radio would run at {factor} times the link's rate. Check the units.")
    if radio.bandwidth is not None and radio.bandwidth < 2 * plan.reach_hz:
        raise ConfigError(
            f"radio.bandwidth narrows the radio's filters to {hertz(radio.bandwidth)}, and the "
            f"measurement spans {hertz(2 * plan.reach_hz)}. Raise it, or leave it out."
        )
    samples = max(round(seconds * rate), _LEAST_SAMPLES)
    if plan.bandwidth_hz and plan.bandwidth_hz < 2 * MAIN_LOBE_BINS * rate / bins_for([samples]):
        raise ConfigError(
            f"A channel of {hertz(plan.bandwidth_hz)} is too narrow to resolve at "
            f"{rate / 1e6:g} MS/s. Check the unit, or measure for longer or at a lower rate."
        )
    cycle_frames = None
    if not radio.rx_only:
        most = min(samples, _MOST_CYCLE_SAMPLES // link.waveform.tx_antennas)
        cycle_frames = int(
            np.clip(most // factor // Sender(link).frame_samples, 2, radio.cycle_frames)
        )
    return Setup(link, _on_air(link, factor, aside_hz), plan, factor, samples, cycle_frames)


def _can_tune_aside(link: Settings) -> bool:
    rx_uri = radio_uris(link)[1]
    assert rx_uri
    ignored = getattr(driver_of(rx_uri, link.given("radio")), "ignores", ())
    return link.radio.emulated or not (link.radio.digital_loopback or "rx_offset_hz" in ignored)


def _on_air(link: Settings, factor: int, aside_hz: float) -> Settings:
    radio, channel = link.radio, link.channel
    changes: dict[str, Any] = {"sample_rate": factor * radio.sample_rate, "reconnect": False}
    if not radio.rx_only:  # a cable for each antenna
        changes["rx_antennas"] = link.waveform.tx_antennas
    if radio.emulated:
        changes["cfo_hz"] = channel.cfo_hz - aside_hz
    else:
        changes["rx_offset_hz"] = radio.rx_offset_hz + aside_hz
    if channel.snr_db is not None:  # the same density, over a wider band
        changes["snr_db"] = channel.snr_db - 10 * math.log10(factor)
    return change(link, changes)


def hear(setup: Setup, tap: Callable[[Piece], None] = lambda piece: None) -> Heard:
    """Carry the measurement out. `tap` sees the pieces that it rests on."""
    on_air, rate = setup.on_air, setup.on_air.radio.sample_rate
    channels = range(on_air.waveform.rx_antennas)
    meters = [EmissionMeter(channel, setup.plan, rate) for channel in channels]
    idle, gaps, clipped = [], 0, np.zeros(len(meters), int)
    with radios_locked([on_air]):
        if on_air.radio.rx_only:
            session = listening.overhearing(on_air, setup.samples)
        else:
            cycle, idle = _cycle(setup), _explaining_the_rate(setup, listening.hear_idle)
            session = listening.hearing(on_air, cycle, idle, setup.samples)
        with session as (air, pieces):
            _check_real_rates(setup, air.report)
            for piece in pieces:
                tap(piece)
                for meter in meters:
                    meter.add(piece)
                if isinstance(piece, Gap):
                    gaps += 1
                else:
                    clipped += listening.clipped(piece, on_air).sum(axis=1)
    scale, readings = air.power_scale, []
    for channel in channels:
        full_scale_dbm = _full_scale_dbm(on_air, scale)
        readings.append(meters[channel].finish(full_scale_dbm, _floor(idle, channel)))
        readings[-1].emission.warnings += caveats.of_clipping(int(clipped[channel]), setup.samples)
    return Heard(
        readings=readings,
        report=air.report,
        scale=scale,
        underruns=air.underruns,
        warnings=list(listening.stream_warnings(air, gaps)),
    )


def _full_scale_dbm(settings: Settings, scale: PowerScale | None) -> float | None:
    """At the receiver's port, or ahead of the cable if one is declared."""
    if scale is None or scale.rx_full_scale_dbm is None:
        return None
    return scale.rx_full_scale_dbm + declared_loss_db(settings)


def declared_loss_db(settings: Settings) -> float:
    """All that is known to lie between the transmitter's port and the receiver's."""
    radio = settings.radio
    if radio.rx_only or radio.emulated or radio.cable_loss_db is None:
        return 0.0
    return radio.cable_loss_db + settings.attenuation_db


def _explaining_the_rate(setup: Setup, listen: Callable[[Settings], list[Piece]]) -> list[Piece]:
    try:
        return listen(setup.on_air)
    except ConfigError as error:
        if setup.oversampling == 1 or "rate" not in str(error).lower():
            raise
        raise ConfigError(
            f"{error} To see the neighbours and the mask, the measurement runs the radio at "
            f"{setup.oversampling} times the link's rate."
        ) from None


def _check_real_rates(setup: Setup, report: dict[str, Any]) -> None:
    """A radio that chose a lower rate is resampled, which would leave the neighbours empty."""
    for end in filter(None, (report["tx"], report["rx"])):
        if end["sample_rate"] < 0.95 * setup.on_air.radio.sample_rate:
            raise ConfigError(
                f"The {end['model']} runs at {end['sample_rate'] / 1e6:g} MS/s, not the "
                f"{setup.on_air.radio.sample_rate / 1e6:g} that the measurement needs. Choose a "
                "--sample-rate or an --oversampling that it can set."
            )


def _cycle(setup: Setup) -> np.ndarray:
    """Whole frames at the radio's rate, interpolated so that they repeat without a seam."""
    from scipy import fft

    assert setup.cycle_frames
    frames, factor = Sender(setup.link).frames(0, setup.cycle_frames), setup.oversampling
    if factor == 1:
        return frames
    length = frames.shape[1]
    lines, wide = fft.fft(frames), np.zeros((len(frames), factor * length), np.complex64)
    # A cut at half the link's rate would ring into the next block, so the edge is a gentle one.
    numbers = np.arange(-length, length)
    parts = link_parts(setup.link)
    edge = min(parts.family.occupancy(parts.params).edge, 0.48)
    slope = np.clip((abs(numbers) / length - edge) / (1 - 2 * edge), 0, 1)
    wide[:, numbers] = lines[:, numbers] * (factor * np.cos(np.pi / 2 * slope) ** 2)
    return np.asarray(fft.ifft(wide, overwrite_x=True))


def _floor(idle: list[Piece], channel: int) -> Spectrum | None:
    meter = SpectrumMeter()
    for piece in idle:
        if isinstance(piece, Gap):
            meter.interrupt()
        else:
            meter.add(piece[channel])
    return meter.finish()
