"""All that is known of the errors in one second."""

from dataclasses import dataclass
from functools import cached_property

from hilbench.config import Settings
from hilbench.core.summary import Summary
from hilbench.dsp.error_budget import Budget
from hilbench.families.base import Limits
from hilbench.link.clock import ClockMeter
from hilbench.link.diagnosis import marks, noise
from hilbench.link.diagnosis.evidence import Stretch, decibels
from hilbench.link.diagnosis.specimens import Examination

_FLAT = 0.2  # as `Budget.fading` counts


@dataclass(frozen=True)
class Case:
    """Powers are over the signal's."""

    settings: Settings
    window: Stretch  # the last second
    worst: Stretch  # its ticks that hold the errors
    summary: Summary  # with those ticks' counts, estimates and faults
    examination: Examination
    clock: ClockMeter
    limits: Limits

    @property
    def budget(self) -> Budget | None:
        return self.examination.budget

    @property
    def rate(self) -> float:
        return self.settings.radio.sample_rate

    @property
    def ber(self) -> float:
        return self.worst.counts.ber

    @cached_property
    def noise(self) -> float:
        """Faults pass for noise in each measure of it, but not the same faults."""
        power = 10 ** (-(self.summary.snr_db or 0) / 10)
        if (own := self.examination.snr) and 1 / own > 2 * power:  # the bad frames are noisier
            power = 1 / own
        return self.budget.floor if self.budget and 0 < self.budget.floor < power / 2 else power

    @property
    def snr_db(self) -> float:
        return -decibels(self.noise)

    @property
    def all_errors(self) -> float:
        """The power of the noise and of every fault."""
        return self.budget.all_errors if self.budget else self.noise

    @property
    def is_flat(self) -> bool:
        return self.budget is not None and self.budget.fading < _FLAT

    @property
    def noise_is_harmless(self) -> bool:
        return self.is_flat and noise.is_enough_without_fading(self.settings, self.snr_db)

    @property
    def ber_by_noise(self) -> float:
        return 0.0 if self.noise_is_harmless else noise.fading_ber(self.settings, self.snr_db)

    @property
    def is_beyond_noise(self) -> bool:
        """Whether the noise is too weak to be the cause, or is not noise at all."""
        too_fast = self.budget is not None and self.budget.is_too_fast
        return too_fast or self.ber > noise.BEYOND_NOISE * self.ber_by_noise

    @cached_property
    def mark(self) -> str | None:
        return marks.strongest_mark(self.budget, 0.0 if self.noise_is_harmless else self.noise)

    @property
    def reads_as_doppler(self) -> bool:
        return self.limits.cause is not None and self.limits.cause.code == "doppler"
