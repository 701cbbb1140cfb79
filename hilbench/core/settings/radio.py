"""`[radio]`: which devices carry the link, and how they are tuned."""

from typing import Annotated

from hilbench.core.settings.fields import Section, between


class RadioSettings(Section, frozen=True):
    uri: str = "emulated"
    tx_uri: str | None = None  # None: `uri`
    rx_uri: str | None = None
    preset: str | None = None
    frequency: Annotated[float, between(1, 1e12, "Hz")] | None = None
    sample_rate: Annotated[float, between(1, 1e10, "Hz")] = 1.92e6
    tx_gain_db: Annotated[float, between(-200, 200, "dB")] | None = None  # None: the minimum
    rx_gain_db: Annotated[float, between(-200, 200, "dB")] | None = None
    cable_loss_db: Annotated[float, between(0, 200, "dB")] | None = None
    tx_only: bool = False
    rx_only: bool = False
    cyclic: bool = False
    cycle_frames: Annotated[int, between(2, 4096)] = 64  # frame numbers wrap here when cyclic

    @property
    def emulated(self) -> bool:
        """Whether both ends are the emulated radio."""
        return {self.tx_uri or self.uri, self.rx_uri or self.uri} == {"emulated"}
