"""Says when a figure shows the receiver or the analysis, and not the transmitter."""

from collections.abc import Iterator

import numpy as np

from hilbench.bench.transmitter.channel_plan import FLAT_SHARE, ChannelPlan, hertz
from hilbench.core.units import decibels
from hilbench.dsp.measurement.mask import Margin, Mask
from hilbench.dsp.measurement.spectrum import MAIN_LOBE_BINS, NOISE_BANDWIDTH_BINS, Spectrum

CLIPPED_SHARE = 1e-5  # of the samples: their splatter is then about 70 dB down
_MATTERS = 0.07  # a share of some power that moves it by 0.3 dB
_MAY_BE_NOISE = 0.25  # the same, where the floor is only inferred
_RESOLVED_BINS = 50  # the window widens a narrower signal by over 1%
_FEW_PEAKS = 20  # above a level; with fewer, that level scatters by over 0.15 dB
_NOISE_LIKE_DB = 6.0  # lower peaks are bounded by the modulation, and scatter little
_LEAST_IN_CHANNEL = 0.9
_NOTHING = 1e-10  # of the power: a band with less holds only rounding, as in a simulation


def lowest_density(spectrum: Spectrum) -> float:
    """Where the receiver's filter is flat. Its noise is no higher than this."""
    width = 1 / 32
    centres = np.linspace(width / 2 - FLAT_SHARE, FLAT_SHARE - width / 2, 64)
    return float(spectrum.power(centres, width).min() / width)


def of_occupied_band(spectrum: Spectrum, low: float, high: float) -> Iterator[str]:
    if (high - low) * spectrum.bins < _RESOLVED_BINS:
        yield (
            f"The occupied bandwidth spans only {(high - low) * spectrum.bins:.0f} bins of the "
            "spectrum, so it reads too wide. Measure for longer, or at a lower sample rate."
        )
    elif lowest_density(spectrum) * (1 - high + low) > 0.002 * spectrum.total or high - low > 0.97:
        yield (
            "The spectrum does not fall far outside the signal, so the occupied bandwidth may "
            "count noise, or be cut off by the sampled band."
        )


def of_peaks(papr_db: float, highest: float, occupied_share: float) -> Iterator[str]:
    """`highest` samples exceed `papr_db`. An oversampled signal spends several on each peak."""
    if papr_db > _NOISE_LIKE_DB and (peaks := highest * min(2 * occupied_share, 1)) < _FEW_PEAKS:
        yield (
            f"The peak power rests on only about {max(peaks, 1):.0f} of the signal's peaks, so it "
            "scatters by some tenths of a dB. Measure for longer."
        )


def of_clipping(clipped: int | None, samples: int) -> Iterator[str]:
    if clipped and clipped > CLIPPED_SHARE * samples:
        yield (
            f"The receiver clipped {clipped:,} samples, which lowers the peaks, the ACLR and the "
            "mask's margin. Lower its gain."
        )


class Judge:
    """Of the bands of one spectrum. `floor` is what the receiver hears without the signal."""

    def __init__(
        self, spectrum: Spectrum, floor: Spectrum | None, plan: ChannelPlan, rate_hz: float
    ) -> None:
        self._spectrum, self._floor, self._plan, self._rate_hz = spectrum, floor, plan, rate_hz
        self._lobe_hz = MAIN_LOBE_BINS / spectrum.bins * rate_hz

    def of_channel(self, share: float, centre_hz: float) -> Iterator[str]:
        if share < _LEAST_IN_CHANNEL:
            yield (
                f"Only {share:.0%} of the power lies in the channel, and the occupied band's "
                f"centre is {hertz(centre_hz, '+')} from the channel's. Check the channel's "
                "place and width."
            )

    def of_neighbour(self, side: str, at_hz: float) -> Iterator[str]:
        assert self._plan.bandwidth_hz
        what, width_hz = f"The {side} ACLR", self._plan.bandwidth_hz
        yield from self._of_band(what, at_hz, width_hz)
        yield from self._of_roll_off(what, at_hz - width_hz / 2, at_hz + width_hz / 2)
        inner_hz = at_hz - np.sign(at_hz) * (width_hz - self._lobe_hz) / 2
        if self._stands_out(inner_hz, self._lobe_hz, at_hz, width_hz):
            yield (
                f"{what} may read too low: much of that neighbour's power lies within "
                f"{hertz(self._lobe_hz)} of its inner edge, where the spectrum cannot tell it "
                "from the channel's. Leave a gap between the two."
            )

    def of_mask(self, mask: Mask, worst: Margin) -> Iterator[str]:
        yield from self._of_band("The mask's margin", worst.offset_hz, worst.rbw_hz)
        yield from self._of_roll_off("The mask's margin", *mask.span_hz)
        resolution_hz = NOISE_BANDWIDTH_BINS / self._spectrum.bins * self._rate_hz
        if (rbw_hz := min(inner.rbw_hz for inner, _ in mask.lines)) < 2 * resolution_hz:
            yield (
                f"The spectrum resolves {hertz(resolution_hz)}, too coarse for the mask's "
                f"{hertz(rbw_hz)}, so a narrow spur reads too low. Measure for longer, or at a "
                "lower sample rate."
            )

    def _of_band(self, what: str, at_hz: float, width_hz: float) -> Iterator[str]:
        power = self._power(self._spectrum, at_hz, width_hz)
        if power < _NOTHING * self._spectrum.total:
            return
        if self._floor is None:
            noise = lowest_density(self._spectrum) * width_hz / self._rate_hz
            if noise > _MAY_BE_NOISE * power:
                yield (
                    f"{what} may be limited by the receiver's noise: that band is only "
                    f"{max(decibels(power / noise), 0):.1f} dB above the spectrum's lowest level. "
                    "The transmitter may be better."
                )
        elif (noise := self._power(self._floor, at_hz, width_hz)) > _MATTERS * power:
            by = f"about {-decibels(1 - noise / power):.1f}" if 2 * noise < power else "over 3"
            yield (
                f"{what} is limited by noise: that band is only "
                f"{max(decibels(power / noise), 0):.1f} dB above its level with the transmitter "
                f"idle. Without it the figure would be {by} dB higher. Raise the level at the "
                "receiver."
            )
        dc_hz = -self._plan.offset_hz
        if abs(dc_hz - at_hz) < width_hz / 2 < abs(at_hz) and self._stands_out(
            dc_hz, 2 * self._lobe_hz, at_hz, width_hz
        ):
            yield f"{what} counts a line at 0 Hz, which may be the receiver's own DC offset."

    def _of_roll_off(self, what: str, low_hz: float, high_hz: float) -> Iterator[str]:
        if not self._plan.holds(low_hz, high_hz, 2 * FLAT_SHARE * self._rate_hz):
            yield (
                f"{what} takes in frequencies beyond {FLAT_SHARE:g} of the sample rate, where a "
                "receiver's filter falls away, so it may read too high. Use a higher sample rate."
            )

    def _stands_out(self, at_hz: float, width_hz: float, band_hz: float, whole_hz: float) -> bool:
        """Whether a narrow part of a band holds more than its share of the power."""
        part = self._power(self._spectrum, at_hz, width_hz)
        share = part / self._power(self._spectrum, band_hz, whole_hz)
        return part > _NOTHING * self._spectrum.total and share > _MATTERS + width_hz / whole_hz

    def _power(self, spectrum: Spectrum, at_hz: float, width_hz: float) -> float:
        centre = (self._plan.offset_hz + at_hz) / self._rate_hz
        return float(spectrum.power(centre, width_hz / self._rate_hz))
