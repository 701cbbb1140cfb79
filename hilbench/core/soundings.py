"""What a listener learns of the channel from a transmitter that it does not control."""

import msgspec


class Sounding(msgspec.Struct, frozen=True, kw_only=True):
    """The channel from one transmitter, over a short stretch. Unknown values are None."""

    cell: int  # the transmitter's identity
    start: int  # the stretch's first sample in the stream, lost ones included
    samples: int
    level_dbfs: float | None  # of this transmitter alone, if all its carriers were as its pilots
    snr_db: float | None  # on its pilots; other transmitters count as noise
    cfo_hz: float | None
    doppler_hz: float | None  # the largest shift, from the middle of the Doppler spectrum
    delay_spread_us: float | None  # root mean square

    # Evenly spaced, in dB below the strongest entry. Empty where too little was heard.
    delay_profile_db: list[float] = []
    first_delay_us: float = 0.0
    delay_step_us: float = 0.0
    doppler_spectrum_db: list[float] = []
    first_doppler_hz: float = 0.0
    doppler_step_hz: float = 0.0

    @property
    def delays_us(self) -> list[float]:
        return _axis(self.first_delay_us, self.delay_step_us, len(self.delay_profile_db))

    @property
    def dopplers_hz(self) -> list[float]:
        return _axis(self.first_doppler_hz, self.doppler_step_hz, len(self.doppler_spectrum_db))


def _axis(first: float, step: float, count: int) -> list[float]:
    return [first + at * step for at in range(count)]
