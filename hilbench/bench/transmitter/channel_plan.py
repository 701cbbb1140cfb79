"""Where a transmitter's channel and its neighbours lie, and the mask that it must meet."""

from typing import NamedTuple

from msgspec import inspect

from hilbench.config.fields import coerce
from hilbench.config.mask_file import read_mask
from hilbench.config.options import Number
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.dsp.measurement.mask import Mask

FLAT_SHARE = 0.42  # of the sample rate, to each side: beyond it, receivers' filters fall away


class ChannelPlan(NamedTuple):
    bandwidth_hz: float | None = None  # of the channel, and of each neighbour
    adjacent_hz: float | None = None  # from the channel's centre to each neighbour's
    mask: Mask | None = None
    offset_hz: float = 0.0  # of the channel's centre, from the middle of the sampled band

    @property
    def reach_hz(self) -> float:
        """How far from the middle of the sampled band it measures."""
        ends = [(self.adjacent_hz or 0) + (self.bandwidth_hz or 0) / 2]
        return abs(self.offset_hz) + max(
            map(abs, [*ends, *(self.mask.span_hz if self.mask else ())])
        )

    def holds(self, low_hz: float, high_hz: float, rate_hz: float) -> bool:
        """Whether the sampled band holds these offsets from the channel's centre."""
        farthest = max(abs(self.offset_hz + low_hz), abs(self.offset_hz + high_hz))
        return farthest <= rate_hz / 2 * (1 + 1e-9)

    def holds_band(self, centre_hz: float, rate_hz: float) -> bool:
        half = (self.bandwidth_hz or 0) / 2
        return self.holds(centre_hz - half, centre_hz + half, rate_hz)

    def check_fit(self, rate_hz: float | None, remedy: str) -> None:
        """Refuse what cannot be measured at this rate. One neighbour may lie outside."""
        if self == ChannelPlan():
            return
        if rate_hz is None:
            raise ConfigError("A channel or a mask needs the recording's sample rate. Pass --rate.")
        adjacent_hz, outside = self.adjacent_hz or 0, None
        if not self.holds_band(0, rate_hz):
            outside = "The channel reaches"
        elif not any(self.holds_band(side * adjacent_hz, rate_hz) for side in (-1, 1)):
            outside = "Both neighbours reach"
        elif self.mask and not self.holds(*self.mask.span_hz, rate_hz):
            outside = "The mask reaches"
        if outside:
            raise ConfigError(
                f"{outside} beyond the sampled band of ±{hertz(rate_hz / 2)}. Measuring all that "
                f"was asked takes {self.reach_hz / FLAT_SHARE / 1e6:.3g} MS/s. {remedy}"
            )


def channel_plan(
    bandwidth: Number | None,
    adjacent: Number | None,
    mask: PathLike | None,
    offset_hz: Number | None = None,
) -> ChannelPlan:
    """From what the user typed."""
    plan = ChannelPlan(
        bandwidth_hz=number(bandwidth, "The channel's bandwidth", 1e-3, 1e12, "Hz"),
        adjacent_hz=number(adjacent, "The adjacent channels' offset", 1e-3, 1e12, "Hz"),
        mask=None if mask is None else read_mask(mask),
        offset_hz=number(offset_hz, "--offset-hz", -1e12, 1e12, "Hz") or 0.0,
    )
    if plan.adjacent_hz is None:
        return plan
    if plan.bandwidth_hz is None:
        raise ConfigError("--adjacent needs the width of a channel. Add --bandwidth.")
    if plan.adjacent_hz < plan.bandwidth_hz:
        raise ConfigError(
            f"Neighbours {hertz(plan.adjacent_hz)} away would overlap a channel that is "
            f"{hertz(plan.bandwidth_hz)} wide. Their offset is from centre to centre: raise it, "
            "or lower the bandwidth."
        )
    return plan


def number(typed: Number | None, what: str, low: float, high: float, unit: str) -> float | None:
    """Read as a setting would be."""
    if typed is None:
        return None
    return float(coerce(typed, inspect.FloatType(ge=low, le=high), what, unit))


def hertz(value: float, sign: str = "") -> str:
    """
    >>> hertz(1.92e6), hertz(12_500, "+"), hertz(-3)
    ('1.92 MHz', '+12.5 kHz', '-3 Hz')
    """
    scale, unit = next(pair for pair in _UNITS if abs(value) >= pair[0] or pair[0] == 1)
    return f"{value / scale:{sign}.5g} {unit}"


_UNITS = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1, "Hz"))
