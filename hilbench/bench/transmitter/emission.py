"""Power, bandwidth, ACLR, mask margin and peaks of one channel of a stream."""

from typing import NamedTuple

import numpy as np

from hilbench.bench.transmitter import caveats
from hilbench.bench.transmitter.channel_plan import ChannelPlan, hertz
from hilbench.bench.transmitter.results import Bursts, Emission
from hilbench.core.stream import Gap, Piece
from hilbench.core.units import decibels
from hilbench.dsp.measurement.jackknife import Interval, jackknife_interval
from hilbench.dsp.measurement.mask import MaskTrace, least_margin, mask_traces
from hilbench.dsp.measurement.peaks import Distribution, PeakMeter
from hilbench.dsp.measurement.spectrum import (
    MAIN_LOBE_BINS,
    NOISE_BANDWIDTH_BINS,
    Spectrum,
    SpectrumMeter,
)

OCCUPIED_SHARE = 0.99
PAPR_SHARE = 1e-3
_CCDF_SHARES = {"10%": 1e-1, "1%": 1e-2, "0.1%": 1e-3, "0.01%": 1e-4, "0.001%": 1e-5}


class Reading(NamedTuple):
    """A channel's figures, and the curves behind them."""

    emission: Emission
    spectrum: Spectrum | None
    floor: Spectrum | None  # heard with the transmitter idle
    traces: list[MaskTrace]
    peaks: Distribution | None
    burst_peaks: Distribution | None


class EmissionMeter:
    """Takes a stream of finite samples and gaps, in constant memory.

    Args:
        rate_hz: None only with an empty plan.
    """

    def __init__(self, channel: int, plan: ChannelPlan, rate_hz: float | None) -> None:
        self._channel, self._plan, self._rate_hz = channel, plan, rate_hz
        self._spectra, self._peaks = SpectrumMeter(), PeakMeter()

    def add(self, piece: Piece) -> None:
        for meter in self._spectra, self._peaks:
            if isinstance(piece, Gap):
                meter.interrupt()
            else:
                meter.add(piece[self._channel])

    def finish(self, full_scale_dbm: float | None, floor: Spectrum | None = None) -> Reading:
        """`floor` is the spectrum without the signal, where that could be measured."""
        self._peaks.interrupt()
        found, spectrum = Emission(), self._spectra.finish()
        peaks, burst_peaks = self._peaks.whole(), self._peaks.bursts()
        traces: list[MaskTrace] = []
        if peaks is None:
            keys = "power_dbfs", "papr_db", "occupied_bandwidth_hz", *self._asked()
            found.unmeasured = dict.fromkeys(keys, "There is no signal, or no sensible one.")
            return Reading(found, None, floor, traces, None, None)
        _add_peaks(found, peaks, burst_peaks, full_scale_dbm)
        if spectrum is None:
            reason = "No stretch of the samples is long enough, and fit, for a spectrum."
            found.unmeasured |= dict.fromkeys(["occupied_bandwidth_hz", *self._asked()], reason)
            return Reading(found, None, floor, traces, peaks, burst_peaks)
        if self._spectra.left_out > 0.01 * peaks.samples:
            found.warnings.append(
                f"The spectrum leaves out {self._spectra.left_out / peaks.samples:.0%} of the "
                "samples, which lie in short stretches between gaps."
            )
        self._add_bandwidth(found, spectrum)
        if found.papr_db is not None and found.occupied_share:
            highest = PAPR_SHARE * peaks.samples
            found.warnings += caveats.of_peaks(found.papr_db, highest, found.occupied_share)
        if self._rate_hz:
            judge = caveats.Judge(spectrum, floor, self._plan, self._rate_hz)
            self._add_channel(found, spectrum, judge, full_scale_dbm)
            traces = self._add_mask(found, spectrum, judge)
        return Reading(found, spectrum, floor, traces, peaks, burst_peaks)

    def _asked(self) -> list[str]:
        plan = self._plan
        wanted = {
            "channel_power_dbfs": plan.bandwidth_hz,
            "aclr_db": plan.adjacent_hz,
            "mask_margin_db": plan.mask,
        }
        return [key for key, stated in wanted.items() if stated]

    def _add_bandwidth(self, found: Emission, spectrum: Spectrum) -> None:
        low, high = spectrum.occupied(OCCUPIED_SHARE)
        found.occupied_share = high - low
        found.warnings += caveats.of_occupied_band(spectrum, low, high)
        if self._rate_hz is None:
            found.unmeasured["occupied_bandwidth_hz"] = "The sample rate is unknown. Pass --rate."
            return
        found.occupied_bandwidth_hz = (high - low) * self._rate_hz
        found.occupied_centre_hz = (high + low) / 2 * self._rate_hz - self._plan.offset_hz
        found.resolution_hz = NOISE_BANDWIDTH_BINS / spectrum.bins * self._rate_hz

    def _add_channel(
        self,
        found: Emission,
        spectrum: Spectrum,
        judge: caveats.Judge,
        full_scale_dbm: float | None,
    ) -> None:
        plan = self._plan
        if plan.bandwidth_hz is None:
            return
        assert self._rate_hz
        if plan.bandwidth_hz < (least_hz := 2 * MAIN_LOBE_BINS / spectrum.bins * self._rate_hz):
            reason = (
                f"A channel of {hertz(plan.bandwidth_hz)} is narrower than the {hertz(least_hz)} "
                "over which the spectrum spreads a tone. Check the unit, or measure for longer "
                "or at a lower sample rate."
            )
            found.unmeasured |= dict.fromkeys(self._asked(), reason)
            return
        # The spectrum gives the share, since it weighs the ends of a stream less than the rest.
        share = self._band_power(spectrum, 0) / spectrum.total
        assert found.power_dbfs is not None
        found.channel_power_dbfs = found.power_dbfs + decibels(share)
        found.channel_power_dbm = _dbm(found.channel_power_dbfs, full_scale_dbm)
        found.warnings += judge.of_channel(share, found.occupied_centre_hz or 0.0)
        if plan.adjacent_hz is not None:
            lower, lower_interval = self._aclr(found, spectrum, judge, "lower", -plan.adjacent_hz)
            upper, upper_interval = self._aclr(found, spectrum, judge, "upper", plan.adjacent_hz)
            found.aclr_db, found.aclr_interval_db = (lower, upper), (lower_interval, upper_interval)

    def _aclr(
        self, found: Emission, spectrum: Spectrum, judge: caveats.Judge, side: str, at_hz: float
    ) -> tuple[float | None, Interval | None]:
        assert self._rate_hz
        if not self._plan.holds_band(at_hz, self._rate_hz):
            found.unmeasured["aclr_db"] = (
                f"The {side} neighbour reaches beyond the sampled band of "
                f"±{hertz(self._rate_hz / 2)}."
            )
            return None, None
        found.warnings += judge.of_neighbour(side, at_hz)
        value, *others = (
            decibels(self._band_power(each, 0) / self._band_power(each, at_hz))
            for each in (spectrum, *self._spectra.resampled())
        )
        return value, jackknife_interval(value, others)

    def _add_mask(
        self, found: Emission, spectrum: Spectrum, judge: caveats.Judge
    ) -> list[MaskTrace]:
        plan, rate_hz = self._plan, self._rate_hz
        if plan.mask is None or rate_hz is None or "mask_margin_db" in found.unmeasured:
            return []
        centre, width = plan.offset_hz / rate_hz, (plan.bandwidth_hz or 2 * rate_hz) / rate_hz
        traces = mask_traces(spectrum, plan.mask, rate_hz, centre, width)
        worst = least_margin(traces)
        others = [
            least_margin(mask_traces(each, plan.mask, rate_hz, centre, width)).margin_db
            for each in self._spectra.resampled()
        ]
        found.mask_margin_db, found.mask_worst_hz = worst.margin_db, worst.offset_hz
        found.mask_margin_interval_db = jackknife_interval(worst.margin_db, others)
        found.warnings += judge.of_mask(plan.mask, worst)
        return traces

    def _band_power(self, spectrum: Spectrum, at_hz: float) -> float:
        assert self._rate_hz and self._plan.bandwidth_hz
        centre_hz = self._plan.offset_hz + at_hz
        return float(
            spectrum.power(*np.divide([centre_hz, self._plan.bandwidth_hz], self._rate_hz))
        )


def _add_peaks(
    found: Emission, peaks: Distribution, bursts: Distribution | None, full_scale_dbm: float | None
) -> None:
    found.power_dbfs = 10 * float(np.log10(peaks.mean_power))
    found.power_dbm = _dbm(found.power_dbfs, full_scale_dbm)
    found.papr_db, found.crest_db = _papr_db(peaks), peaks.exceeded_by(0)
    found.ccdf_db = {
        name: peaks.exceeded_by(share)
        for name, share in _CCDF_SHARES.items()
        if share * peaks.samples >= 1
    }
    if found.papr_db is None:
        found.unmeasured["papr_db"] = f"It takes {1 / PAPR_SHARE:,.0f} samples."
    if bursts:
        power_dbfs = 10 * float(np.log10(bursts.mean_power))
        found.bursts = Bursts(
            duty=bursts.samples / peaks.samples,
            power_dbfs=power_dbfs,
            power_dbm=_dbm(power_dbfs, full_scale_dbm),
            papr_db=_papr_db(bursts),
        )
        found.warnings.append(
            f"The signal is on for {100 * found.bursts.duty:.3g}% of the time. The silence lowers "
            "the mean power and raises the peaks over it: see the figures of the bursts alone."
        )


def _papr_db(peaks: Distribution) -> float | None:
    return peaks.exceeded_by(PAPR_SHARE) if PAPR_SHARE * peaks.samples >= 1 else None


def _dbm(level_dbfs: float, full_scale_dbm: float | None) -> float | None:
    return None if full_scale_dbm is None else level_dbfs + full_scale_dbm
