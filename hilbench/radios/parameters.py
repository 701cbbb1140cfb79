"""`[radio]`: which devices carry the link, and how they are tuned."""

from typing import Annotated, Literal

from hilbench.core.parameters import Section, between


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
    amplifier_gain_db: Annotated[float, between(0, 200, "dB")] | None = None  # of one in the cable
    tx_only: bool = False
    rx_only: bool = False
    cyclic: bool = False
    cycle_frames: Annotated[int, between(2, 4096)] = 64  # frame numbers wrap here when cyclic

    device_rate: Annotated[float, between(1, 1e10, "Hz")] | None = None  # None: the sample rate
    agc: bool = False
    bandwidth: Annotated[float, between(1, 1e10, "Hz")] | None = None  # None: the sample rate
    tx_antenna: str | None = None  # None: the device's own choice
    rx_antenna: str | None = None
    clock_source: str | None = None
    time_source: str | None = None
    timed_start: bool = False  # start the burst by the device's clock, where it has one
    rx_offset_hz: Annotated[float, between(-1e8, 1e8, "Hz")] = 0.0  # receive this far above
    digital_loopback: bool = False  # a Pluto's self-test: TX reaches RX inside the chip

    buffer_samples: Annotated[int, between(256, 2**22)] | None = None  # None: about 20 ms
    buffers: Annotated[int, between(2, 64)] = 16  # queued in the device, each way
    queue_seconds: Annotated[float, between(0.01, 600, "s")] = 2.0  # how far the decoder may lag
    stall_seconds: Annotated[float, between(0.1, 3600, "s")] = 2.5
    reconnect: bool = False
    reconnect_seconds: Annotated[float, between(0.1, 1e6, "s")] = 60.0

    use_calibration: bool = True
    calibration_folder: str | None = None  # None: hilbench/calibration in the user's data folder

    # Readings that put levels in dBm. Each list has a value for each reading, or one for all.
    reference_port: tuple[Literal["tx", "rx"], ...] = ()
    reference_dbm: tuple[Annotated[float, between(-200, 100, "dBm")], ...] = ()
    reference_frequency: tuple[Annotated[float, between(1, 1e12, "Hz")], ...] = ()
    reference_gain_db: tuple[Annotated[float, between(-200, 200, "dB")], ...] = ()
    reference_dbfs: tuple[Annotated[float, between(-150, 3, "dB")], ...] = ()
    reference_date: tuple[str, ...] = ()

    @property
    def emulated(self) -> bool:
        """Whether both ends are the emulated radio."""
        return {self.tx_uri or self.uri, self.rx_uri or self.uri} == {"emulated"}


REFERENCE_KEYS = tuple(k for k in RadioSettings.__struct_fields__ if k.startswith("reference_"))
