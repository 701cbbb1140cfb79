"""The settings of one link, whole and checked."""

import operator
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec

from hilbench.channel.parameters import ASSUMED_FREQUENCY as ASSUMED_FREQUENCY
from hilbench.channel.parameters import LIGHT_SPEED, ChannelSettings
from hilbench.config.instruments import controls_of
from hilbench.config.plug_ins import Given
from hilbench.config.receiver import ReceiverSettings
from hilbench.config.run import RunSettings
from hilbench.config.study import StudySettings
from hilbench.config.waveform import WaveformSettings
from hilbench.core.parameters import Section, between
from hilbench.core.registry import Kind
from hilbench.instruments.declaration import Instrument
from hilbench.radios.parameters import RadioSettings

LIGHT_KMH = LIGHT_SPEED * 3.6


@dataclass(frozen=True)
class Origin:
    """What is known of some settings beside their values. It is never stored."""

    stated: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that a user gave
    objects: tuple[Given, ...] = ()  # the plug-ins that no name alone would find elsewhere
    instruments: tuple[Instrument, ...] = ()  # here, so that no recording can ever name one


class Settings(Section, frozen=True):
    """Flat keys, in the form in which runs, recordings and sweeps store them."""

    profile: str = "mobile"
    seed: Annotated[int, between(0, 2**53)] = 0
    waveform: WaveformSettings = WaveformSettings()
    receiver: ReceiverSettings = ReceiverSettings()
    channel: ChannelSettings = ChannelSettings()
    radio: RadioSettings = RadioSettings()
    run: RunSettings = RunSettings()
    study: StudySettings = StudySettings()
    origin: Origin = Origin()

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

    @property
    def attenuation_db(self) -> float:
        """Of the declared attenuators together. It comes on top of `radio.cable_loss_db`."""
        losses = (instrument.loss for instrument in self.origin.instruments)
        return sum(float(loss.wanted) for loss in losses if loss)

    def doppler_at(self, speed_kmh: float) -> float:
        return speed_kmh / LIGHT_KMH * (self.radio.frequency or ASSUMED_FREQUENCY)

    def as_table(self) -> dict[str, Any]:
        """Plain nested dictionaries, which `resolve` reads back as `stored`."""
        stored = msgspec.structs.asdict(self)
        del stored["origin"]
        table: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(stored))
        return table

    def value(self, key: str) -> Any:
        """By its full key."""
        controls = controls_of(self.origin.instruments)
        return controls[key].wanted if key in controls else operator.attrgetter(key)(self)

    def given(self, kind: Kind) -> dict[str, Any]:
        """The plug-ins of this kind that came as objects, by their names."""
        return {own.name: own.plug_in for own in self.origin.objects if own.kind == kind}
