"""What is known of a transmitter. A figure that is None has its reason in `unmeasured`."""

import msgspec

from hilbench.dsp.measurement.jackknife import Interval


class Bursts(msgspec.Struct, frozen=True, kw_only=True):
    """The signal without the silence between its bursts."""

    duty: float  # the share of the samples
    power_dbfs: float
    power_dbm: float | None
    papr_db: float | None


class Modulation(msgspec.Struct, frozen=True, kw_only=True):
    """What hilbench's own frames show. The lists have an entry for each carrier in use."""

    profile: str
    frames: int
    frequency_error_hz: float  # of the carrier, by the receiver's oscillator
    clock_error_ppm: float  # likewise, of the sample clock
    evm_db: float
    flatness_db: float  # from the weakest carrier to the strongest
    leakage_db: float | None  # of the carrier, relative to the signal
    leakage_floor_db: float | None  # noise alone reads below this, 95 times in 100
    image_db: float | None
    image_floor_db: float | None
    iq_gain_db: float | None  # Q becomes g (Q cos p - I sin p), as in a calibration
    iq_phase_deg: float | None
    ends_apart: bool  # False: the leakage and the image include the receiver's own
    carriers_hz: list[float]
    gain_by_carrier_db: list[float]  # about their mean
    evm_by_carrier_db: list[float]


class Emission(msgspec.Struct, kw_only=True):
    """What one channel of a receiver heard. Powers are means over all samples, silent ones too."""

    power_dbfs: float | None = None
    power_dbm: float | None = None
    channel_power_dbfs: float | None = None
    channel_power_dbm: float | None = None
    occupied_bandwidth_hz: float | None = None  # 99%
    occupied_share: float | None = None  # the same, over the sample rate
    occupied_centre_hz: float | None = None  # from the channel's centre
    resolution_hz: float | None = None  # the noise bandwidth of the spectrum's window
    aclr_db: tuple[float | None, float | None] | None = None  # lower, upper
    aclr_interval_db: tuple[Interval | None, Interval | None] | None = None  # 95%
    mask_margin_db: float | None = None  # the least; positive inside the mask
    mask_margin_interval_db: Interval | None = None
    mask_worst_hz: float | None = None  # where that is, from the channel's centre
    papr_db: float | None = None  # exceeded by one sample in 1,000
    ccdf_db: dict[str, float] = {}  # the level over the mean that each share of samples exceeds
    crest_db: float | None = None  # the highest sample over the mean
    bursts: Bursts | None = None  # None: the signal does not fall silent
    modulation: Modulation | None = None
    unmeasured: dict[str, str] = {}  # by key
    warnings: list[str] = []  # what limits the figures


def channel_warnings(emissions: list[Emission]) -> list[str]:
    """Those of every channel, each with its number if there are several."""
    return [
        f"Channel {number}: " * (len(emissions) > 1) + warning
        for number, emission in enumerate(emissions)
        for warning in emission.warnings
    ]
