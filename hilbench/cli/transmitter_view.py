"""A transmitter's figures as rows of text, and the flags that ask for them."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from hilbench.cli.flags import Flag
from hilbench.core.text import printable

if TYPE_CHECKING:
    from hilbench.bench.transmitter.results import Emission, Modulation

Rows = Iterator[tuple[str, str]]

PLAN = (
    Flag("bandwidth", "HZ", "The width of the channel, and of each neighbour."),
    Flag("adjacent", "HZ", "From the channel's centre to each neighbour's, for the ACLR."),
    Flag("mask", "FILE", "A spectrum mask: a CSV or TOML file of offsets and limits."),
)


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    print(*(f"{label:<14}{printable(text)}" for label, text in rows), sep="\n")


def level(dbfs: float, dbm: float | None) -> str:
    return f"{dbfs:z.2f} dBFS" if dbm is None else f"{dbm:+z.2f} dBm ({dbfs:z.2f} dBFS)"


def give_or_take(interval: tuple[float, float] | None) -> str:
    """
    >>> give_or_take((1.0, 1.5)), give_or_take(None)
    (' ± 0.25', '')
    """
    return f" ± {(interval[1] - interval[0]) / 2:.2f}" if interval else ""


def emission_rows(found: "Emission") -> Rows:
    from hilbench.bench.transmitter.channel_plan import hertz

    def unless(key: str, label: str) -> Rows:
        if key in found.unmeasured:
            yield label, f"not measured. {found.unmeasured[key]}"

    if found.power_dbfs is None:
        yield from unless("power_dbfs", "Power")
        return
    power = level(found.power_dbfs, found.power_dbm)
    if found.channel_power_dbfs is not None:
        power += f"; in the channel {level(found.channel_power_dbfs, found.channel_power_dbm)}"
    yield "Power", power
    yield from unless("power_dbm", "In dBm")
    if "aclr_db" not in found.unmeasured:  # which would give the same reason
        yield from unless("channel_power_dbfs", "In channel")
    if found.occupied_bandwidth_hz is not None:
        yield "Occupied", f"{hertz(found.occupied_bandwidth_hz)} holds 99% of the power"
    elif found.occupied_share is not None:
        yield "Occupied", f"{found.occupied_share:.4g} of the sample rate holds 99% of the power"
    else:
        yield from unless("occupied_bandwidth_hz", "Occupied")
    if found.aclr_db and found.aclr_interval_db:
        sides = zip(("lower", "upper"), found.aclr_db, found.aclr_interval_db, strict=True)
        texts = (f"{n} {db:.2f}{give_or_take(ends)} dB" for n, db, ends in sides if db is not None)
        yield "ACLR", ", ".join(texts)
    yield from unless("aclr_db", "ACLR")
    if (margin_db := found.mask_margin_db) is not None:
        margin = f"{abs(margin_db):.2f}{give_or_take(found.mask_margin_interval_db)} dB"
        verdict = "met, with a margin of" if margin_db >= 0 else "EXCEEDED by"
        yield "Mask", f"{verdict} {margin} at {hertz(found.mask_worst_hz or 0, '+')}"
    yield from unless("mask_margin_db", "Mask")
    if found.papr_db is not None:
        highest = f"the highest by {found.crest_db:.2f} dB"
        yield "Peaks", f"1 sample in 1,000 exceeds the mean by {found.papr_db:.2f} dB, {highest}"
    yield from unless("papr_db", "Peaks")
    if bursts := found.bursts:
        peaks = "" if bursts.papr_db is None else f", peaks {bursts.papr_db:.2f} dB"
        power = level(bursts.power_dbfs, bursts.power_dbm)
        yield "Bursts", f"{100 * bursts.duty:.3g}% of the time, at {power}{peaks}"
    if found.modulation:
        yield from _modulation_rows(found.modulation)
    for key, label in ("leakage_db", "TX leakage"), ("image_db", "TX image"), ("modulation", "EVM"):
        yield from unless(key, label)


def _modulation_rows(found: "Modulation") -> Rows:
    worst = f"the worst carrier {max(found.evm_by_carrier_db):.1f} dB"
    yield "EVM", f"{found.evm_db:.1f} dB, {worst}, in {found.frames} frames of {found.profile}"
    yield "Flatness", f"{found.flatness_db:.2f} dB from the weakest carrier to the strongest"
    clock = f"clock {found.clock_error_ppm:+z.1f} ppm"
    yield "Offsets", f"carrier {found.frequency_error_hz:+z.1f} Hz, {clock}"
    whose = "" if found.ends_apart else ", with the receiver's own"
    if found.leakage_db is not None and found.leakage_floor_db is not None:
        yield "TX leakage", _above(found.leakage_db, found.leakage_floor_db) + whose
    if found.image_db is not None and found.image_floor_db is not None:
        imbalance = f"gain {found.iq_gain_db:+z.2f} dB, phase {found.iq_phase_deg:+z.2f} degrees"
        yield "TX image", f"{_above(found.image_db, found.image_floor_db)}: {imbalance}{whose}"


def _above(level_db: float, floor_db: float) -> str:
    return f"{level_db:.1f} dBc" if level_db > floor_db else f"below {floor_db:.0f} dBc"
