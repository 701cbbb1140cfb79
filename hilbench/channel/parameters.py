"""What the emulator does to the samples, and what it must know of the link to do it."""

import math
from typing import Annotated, Any

from hilbench.core.errors import ConfigError
from hilbench.core.parameters import Section, between

MEASURED_SUFFIX = ".channel"
LIGHT_SPEED = 299_792_458  # m/s
ASSUMED_FREQUENCY = 2.4e9  # turns a speed into a Doppler when no frequency is named
FASTEST_KMH = 30_000

_Level = Annotated[float, between(-200, 100, "dB")]  # over the signal's mean power
_Frequency = Annotated[float, between(-1e10, 1e10, "Hz")]  # from the middle of the sampled band
_Drift = Annotated[float, between(-1e9, 1e9, "Hz/s")]
_KFactor = Annotated[float, between(-100, 100, "dB")]  # direct over scattered power
_Duration = Annotated[float, between(0, 1e6, "s")]


def is_measured(model: str) -> bool:
    """Whether a model's name is the file of a measured channel."""
    return model.lower().endswith(MEASURED_SUFFIX)


def check_measured_name(path: str) -> None:
    """Refuse to write a measured channel under a name that would not play it back."""
    if not is_measured(path):
        raise ConfigError(
            f"The name of a measured channel ends in {MEASURED_SUFFIX}. Rename {path}."
        )


class ChannelSettings(Section, frozen=True):
    """The table `[channel]`. The defaults do nothing."""

    model: str = "awgn"
    seed: Annotated[int, between(0, 2**53)] | None = None  # None: the link's seed
    snr_db: Annotated[float, between(-100, 1000, "dB")] | None = None  # None: no noise
    doppler: Annotated[float, between(0, 8)] | None = None  # in carrier spacings
    doppler_hz: Annotated[float, between(0, 1e7, "Hz")] | None = None
    speed_kmh: Annotated[float, between(0, FASTEST_KMH, "km/h")] | None = None
    cfo_hz: Annotated[float, between(-1e9, 1e9, "Hz")] = 0.0
    sco_ppm: Annotated[float, between(-1000, 1000, "ppm")] = 0.0
    gain_db: Annotated[float, between(-200, 200, "dB")] = 0.0
    allow_overlap: bool = False

    # A profile of the user's own: delays in one of the two units, and their relative powers.
    delays_ns: tuple[Annotated[float, between(0, 1e9, "ns")], ...] = ()
    delays_samples: tuple[Annotated[float, between(0, 4096)], ...] = ()
    powers_db: tuple[Annotated[float, between(-200, 200, "dB")], ...] = ()
    doppler_shifts_hz: tuple[_Frequency, ...] = ()  # one for each path, or one for all
    k_factors_db: tuple[_KFactor | None, ...] = ()  # likewise. None: a Rayleigh path
    delay_spread_ns: Annotated[float, between(0, 1e7, "ns")] = 100.0  # of `tdl-*` and `ntn-tdl-*`
    taps: Annotated[int, between(1, 256)] = 9  # of `exponential` and `uniform`, a sample apart
    decay_samples: Annotated[float, between(0.01, 1e6)] = 3.0  # `exponential` falls by e in these
    rician_k_db: _KFactor | None = None  # of the first path
    los_angle_deg: Annotated[float, between(-360, 360, "deg")] = 45.0  # from the way of travel
    tx_correlation: Annotated[float, between(0, 1)] = 0.0  # between neighbouring antennas
    rx_correlation: Annotated[float, between(0, 1)] = 0.0

    # Of `hst` and `hst-sfn`. None: the standard's.
    mast_spacing_m: Annotated[float, between(1, 1e5, "m")] | None = None
    mast_distance_m: Annotated[float, between(0.5, 1e5, "m")] | None = None  # from the track
    track_start_m: Annotated[float, between(0, 1e6, "m")] | None = None  # already travelled

    satellite_altitude_km: Annotated[float, between(100, 25_000, "km")] | None = None
    satellite_elevation_deg: Annotated[float, between(0, 180, "deg")] = 10.0  # past 90: setting
    satellite_peak_deg: Annotated[float, between(0, 90, "deg")] = 90.0  # the highest elevation

    start_samples: Annotated[int, between(0, 20_000_000)] = 0  # silence before the signal
    cfo_drift_hz_per_s: _Drift = 0.0
    phase_noise_hz: Annotated[float, between(0, 1e6, "Hz")] = 0.0  # the 3 dB linewidth
    tone_db: _Level | None = None
    tone_hz: _Frequency = 0.0
    dc_db: _Level | None = None
    iq_gain_db: Annotated[float, between(-20, 20, "dB")] = 0.0  # of Q over I
    iq_phase_deg: Annotated[float, between(-45, 45, "deg")] = 0.0
    clip_dbfs: Annotated[float, between(-200, 100, "dB")] | None = None  # limits I and Q apart
    adc_bits: Annotated[int, between(1, 24)] | None = None  # spanning -1 to 1

    tx_leakage_db: _Level | None = None
    amplifier_backoff_db: Annotated[float, between(-20, 100, "dB")] | None = None  # from saturation
    amplifier_smoothness: Annotated[float, between(0.5, 20)] = 2.0  # Rapp's p

    echo_db: Annotated[float, between(-200, 40, "dB")] | None = None  # over all the other paths
    echo_delay_us: Annotated[float, between(0, 1e6, "us")] | None = None
    echo_delay_samples: Annotated[float, between(0, 4096)] | None = None
    echo_doppler_hz: _Frequency = 0.0

    tone_drift_hz_per_s: _Drift = 0.0
    tone_off_s: _Duration = 0.0  # 0: the tone is always on
    tone_on_s: _Duration = 0.1
    tones_db: tuple[_Level, ...] = ()  # of further tones: one for each, or one for all
    tones_hz: tuple[_Frequency, ...] = ()
    tones_drift_hz_per_s: tuple[_Drift, ...] = ()
    neighbour_db: _Level | None = None
    neighbour_hz: _Frequency | None = None  # None: just below half the sample rate
    neighbour_width_hz: Annotated[float, between(1e-3, 1e10, "Hz")] | None = None
    impulse_db: _Level | None = None  # the mean power of a sample that is hit
    impulse_share: Annotated[float, between(0, 1)] = 1e-3  # of the samples
    burst_db: _Level | None = None  # of white noise, while it is on
    burst_off_s: _Duration = 2e-3
    burst_on_s: _Duration = 2e-4

    rx_filter_hz: Annotated[float, between(1e-3, 1e10, "Hz")] | None = None  # where it is 6 dB down
    rx_filter_taps: Annotated[int, between(3, 1025)] = 129
    agc_step_db: Annotated[float, between(-60, 60, "dB")] = 0.0
    agc_hold_s: _Duration = 0.1  # between steps


class Scenario(Section, frozen=True, kw_only=True):
    """All that a channel model is told."""

    sample_rate: float
    doppler_hz: float = 0.0  # the largest shift, whichever way it was stated
    seed: int = 0  # the same seed must give the same channel; a sweep varies it
    tx_antennas: int = 1
    rx_antennas: int = 1
    signal_power: float = 1.0  # of one antenna's input: the noise and the faults refer to it
    carriers: int = 256  # in a block
    cyclic_prefix: int = 32  # delays beyond it need `channel.allow_overlap`
    channel: ChannelSettings = ChannelSettings()
    plug_in: Any = None  # a `ChannelModel` or `TapGains`, in place of `channel.model`
    frequency_hz: float = ASSUMED_FREQUENCY  # of the carrier
    start_share: float = 0.0  # how far into its course a train or a measured channel starts, 0 to 1

    @property
    def spacing_hz(self) -> float:
        return self.sample_rate / self.carriers

    def received_rms(self, level_db: float) -> float:
        """The amplitude of something this far above the received signal's mean power."""
        signal = 10 ** (self.channel.gain_db / 20) * math.sqrt(self.signal_power)
        return signal * 10 ** (level_db / 20)

    def turns_per_sample(self, key: str, hertz: float) -> float:
        """Of the frequency that the `[channel]` key states."""
        if abs(hertz) > self.sample_rate / 2:
            raise ConfigError(
                f"channel.{key} ({hertz:g} Hz) lies outside the sampled band, "
                f"±{self.sample_rate / 2:g} Hz. Lower it, or raise the sample rate."
            )
        return hertz / self.sample_rate

    def whole_samples(self, key: str, seconds: float) -> int:
        """Of the time that the `[channel]` key states."""
        if (samples := round(seconds * self.sample_rate)) < 1:
            raise ConfigError(
                f"channel.{key} ({seconds:g} s) is shorter than a sample, "
                f"{1 / self.sample_rate:.3g} s. Raise it."
            )
        return samples
