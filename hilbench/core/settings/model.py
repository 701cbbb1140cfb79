"""The settings of one link, whole and checked."""

from typing import Annotated, Any

import msgspec

from hilbench.core.settings.channel import ChannelSettings
from hilbench.core.settings.fields import Section, between
from hilbench.core.settings.radio import RadioSettings
from hilbench.core.settings.receiver import ReceiverSettings
from hilbench.core.settings.run import RunSettings
from hilbench.core.settings.study import StudySettings
from hilbench.core.settings.waveform import WaveformSettings

LIGHT_KMH = 299_792_458 * 3.6
ASSUMED_FREQUENCY = 2.4e9  # turns a speed into a Doppler when no frequency is named


class Settings(Section, frozen=True):
    profile: str = "mobile"
    seed: Annotated[int, between(0, 2**53)] = 0
    waveform: WaveformSettings = WaveformSettings()
    receiver: ReceiverSettings = ReceiverSettings()
    channel: ChannelSettings = ChannelSettings()
    radio: RadioSettings = RadioSettings()
    run: RunSettings = RunSettings()
    study: StudySettings = StudySettings()

    @property
    def spacing_hz(self) -> float:
        return self.radio.sample_rate / self.waveform.carriers

    @property
    def signal_power(self) -> float:
        """Mean power of one antenna's transmitted samples, where full scale is 1."""
        return 10 ** (-self.waveform.backoff_db / 10)

    @property
    def doppler_hz(self) -> float:
        """The emulator's maximum Doppler shift, whichever way it was stated."""
        if self.channel.speed_kmh is not None:
            return self.doppler_at(self.channel.speed_kmh)
        if self.channel.doppler is not None:
            return self.channel.doppler * self.spacing_hz
        return self.channel.doppler_hz or 0.0

    def doppler_at(self, speed_kmh: float) -> float:
        return speed_kmh / LIGHT_KMH * (self.radio.frequency or ASSUMED_FREQUENCY)

    def as_table(self) -> dict[str, Any]:
        """Plain nested dictionaries, which `resolve` reads back as `stored`."""
        table: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return table
