"""Transmits the link, or listens to another transmitter, and measures what arrives."""

from typing import Unpack

import msgspec

from hilbench.bench.excerpts import Excerpts
from hilbench.bench.transmitter.channel_plan import number
from hilbench.bench.transmitter.live import (
    MOST_OVERSAMPLING,
    Heard,
    Setup,
    declared_loss_db,
    for_measuring,
    hear,
    set_up,
)
from hilbench.bench.transmitter.modulation import add_modulation
from hilbench.bench.transmitter.pictures import draw_transmitter, plot_path
from hilbench.bench.transmitter.results import Emission, channel_warnings
from hilbench.config import Options, Settings, change, resolve
from hilbench.config.bench_file import naming_the_place
from hilbench.config.options import Number
from hilbench.config.unused import Job, warn
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike

DEFAULT_SECONDS = 0.1

_JOB = Job(
    "measure",
    frozenset({"run.seconds", "run.force", "run.payload"}),
    emulates=True,
    opens_radios=True,
)


class Measurement(msgspec.Struct, kw_only=True):
    """The first four are the first channel's, under the names that `inspect` gives them."""

    aclr_db: tuple[float | None, float | None] | None
    occupied_bandwidth_hz: float | None
    papr_db: float | None
    mask_margin_db: float | None
    transmitter: list[Emission]  # of each channel
    bandwidth_hz: float | None
    adjacent_hz: float | None
    frequency_hz: float | None
    sample_rate_hz: float  # of the radio
    seconds: float
    tx_gain_db: float | None
    rx_gain_db: float | None
    calibrated: bool  # the leakage and the image are what a calibration's corrections leave
    dbm_rests_on: str | None
    warnings: list[str]


def measure(
    bench: PathLike | None = None,
    *,
    bandwidth: Number | None = None,
    adjacent: Number | None = None,
    mask: PathLike | None = None,
    oversampling: int | None = None,
    plot: PathLike | None = None,
    **options: Unpack[Options],
) -> Measurement:
    """Power, bandwidth, ACLR, mask margin, peaks, leakage, IQ imbalance, flatness and EVM, live.

    This transmits, unless `rx_only` is set. `seconds` is 0.1 by default.

    Args:
        bandwidth: of the channel. By default what the link's carriers fill; none with `rx_only`.
        adjacent: to each neighbour's centre. By default the link's rate; none with `rx_only`.
        mask: a CSV or TOML file. See `docs/reference/transmitter.md`.
        oversampling: the radio's rate over the link's. By default the least that holds all this.
        plot: a .png, .svg or .pdf file.

    >>> found = measure(set={"amplifier_backoff_db": 8}, seconds=0.02)
    >>> [round(side) for side in found.aclr_db]
    [40, 40]
    """
    with naming_the_place(bench):
        stated = resolve(bench, options, default_channel=False)
        link, reasons = for_measuring(stated, _JOB)
        seconds = link.run.seconds or DEFAULT_SECONDS
        setup = set_up(link, bandwidth, adjacent, mask, seconds, _factor(oversampling))
    figure_path = plot_path(plot, link.run.force, [bench, mask, link.run.payload])
    if "waveform.rx_antennas" in stated.origin.stated and (
        setup.on_air.waveform.rx_antennas != link.waveform.rx_antennas
    ):
        reasons["waveform.rx_antennas"] = "each transmit antenna is measured on one cable"
    warnings = warn(reasons)

    rate_hz, excerpts = setup.on_air.radio.sample_rate, Excerpts(setup.on_air.waveform.rx_antennas)
    heard = hear(setup, excerpts.add)
    emissions = [reading.emission for reading in heard.readings]
    stretch, offset_hz = list(excerpts.stretches())[-1], setup.plan.offset_hz
    add_modulation(emissions, stretch.normalized(), rate_hz, _as_heard(setup), offset_hz)
    _refer_to_the_nominal_carrier(emissions, setup, heard)
    for found in emissions:
        if setup.cycle_frames and setup.plan.adjacent_hz is None:
            found.unmeasured["aclr_db"] = "At this --oversampling the neighbours are not sampled."
        if heard.scale and heard.scale.rx_full_scale_dbm is None:
            found.unmeasured["power_dbm"] = heard.scale.rests_on
    frequency_hz = None if link.radio.emulated else link.radio.frequency
    if figure_path:
        title = "Another transmitter" if link.radio.rx_only else f"The link {link.profile}"
        title += f" at {frequency_hz / 1e6:.9g} MHz" if frequency_hz else ""
        draw_transmitter(figure_path, heard.readings, setup.plan, rate_hz, title)
    return Measurement(
        aclr_db=emissions[0].aclr_db,
        occupied_bandwidth_hz=emissions[0].occupied_bandwidth_hz,
        papr_db=emissions[0].papr_db,
        mask_margin_db=emissions[0].mask_margin_db,
        transmitter=emissions,
        bandwidth_hz=setup.plan.bandwidth_hz,
        adjacent_hz=setup.plan.adjacent_hz,
        frequency_hz=frequency_hz,
        sample_rate_hz=rate_hz,
        seconds=setup.samples / rate_hz,
        tx_gain_db=(heard.report["tx"] or {}).get("gain_db"),
        rx_gain_db=heard.report["rx"]["gain_db"],
        calibrated=bool((heard.report["calibration"] or {}).get("in_reach")),
        dbm_rests_on=_rests_on(link, heard),
        warnings=warnings + heard.warnings + channel_warnings(emissions),
    )


def _factor(typed: int | None) -> int | None:
    factor = number(typed, "--oversampling", 1, MOST_OVERSAMPLING, "")
    if factor and not factor.is_integer():
        raise ConfigError(f"--oversampling must be a whole number, not {factor:g}.")
    return None if factor is None else int(factor)


def _as_heard(setup: Setup) -> Settings:
    """The link, as its receiver must take it to find the frames."""
    changes: dict[str, object] = {"rx_antennas": setup.on_air.waveform.rx_antennas}
    if setup.cycle_frames:
        changes |= {"cyclic": True, "cycle_frames": setup.cycle_frames}
    return change(setup.link, changes)


def _refer_to_the_nominal_carrier(emissions: list[Emission], setup: Setup, heard: Heard) -> None:
    """A calibration or `rx_offset_hz` moves the receiver, which must not hide a frequency error."""
    radio, rx = setup.link.radio, heard.report["rx"]
    if not (rx["has_rf"] and radio.frequency) or radio.digital_loopback:
        return
    moved_hz = rx["frequency"] + setup.plan.offset_hz - radio.frequency
    for found in emissions:
        if frames := found.modulation:
            error_hz = frames.frequency_error_hz + moved_hz
            found.modulation = msgspec.structs.replace(frames, frequency_error_hz=error_hz)


def _rests_on(link: Settings, heard: Heard) -> str | None:
    if heard.scale is None or heard.scale.rx_full_scale_dbm is None:
        return None
    if loss_db := declared_loss_db(link):
        return f"{heard.scale.rests_on} Powers are ahead of the declared loss of {loss_db:g} dB."
    return f"{heard.scale.rests_on} Powers are at the receiver's port."
