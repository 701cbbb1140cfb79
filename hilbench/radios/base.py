"""The contract that every radio keeps, the emulated one included."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import msgspec
import numpy as np

from hilbench.channel.parameters import Scenario
from hilbench.core.errors import BenchFault
from hilbench.radios.parameters import REFERENCE_KEYS, RadioSettings

# The `[radio]` keys that mean nothing to a radio which only software hears.
RF_KEYS = frozenset(
    [
        "tx_gain_db",
        "rx_gain_db",
        "cable_loss_db",
        "amplifier_gain_db",
        "agc",
        "bandwidth",
        "tx_antenna",
        "rx_antenna",
        "clock_source",
        "time_source",
        "timed_start",
        "rx_offset_hz",
        "digital_loopback",
        "use_calibration",
        "calibration_folder",
        *REFERENCE_KEYS,
    ]
)

Timestamps = Literal["exact", "wrong", "none"]


class RateTooHigh(BenchFault):
    """The radio overflows so often that it delivers nothing."""


class Chain(msgspec.Struct, frozen=True):
    """One direction of a radio."""

    sample_rate: float
    frequency: float | None = None
    gain_db: float | None = None  # None: the minimum to transmit, a moderate gain to receive
    channels: int = 1
    bandwidth: float | None = None
    antenna: str | None = None
    agc: bool = False


class Tuning(msgspec.Struct, frozen=True):
    """What is asked of a radio, or what it really set. A chain that is None is left alone."""

    rx: Chain | None = None
    tx: Chain | None = None
    clock_source: str | None = None
    time_source: str | None = None
    buffer_samples: int = 32768
    buffers: int = 16
    shared: bool = False  # another job uses the other direction: change nothing that it relies on


class Device(msgspec.Struct, frozen=True):
    """Which radio this is. The power figures are cautious ones, for radios that state none."""

    driver: str
    model: str
    serial: str | None = None
    has_rf: bool = True
    tx_gains_db: tuple[float, float] = (0.0, 0.0)
    rx_gains_db: tuple[float, float] = (0.0, 0.0)
    full_power_dbm: float = 20.0  # full-scale samples at the highest gain
    max_input_dbm: float = -15.0
    min_cable_loss_db: float = 0.0
    lasting_address: str | None = None  # finds it again, if replugging changes its address
    timestamps: Timestamps | None = None  # as its received samples have shown them to be


class RadioSetup(NamedTuple):
    """What a driver is told when it is opened. What to tune to follows in `configure`."""

    radio: RadioSettings  # the table `[radio]`
    scenario: Scenario  # the channel, for a radio that emulates one
    realtime: bool = False  # whether such a radio should pace itself by the clock
    if_too_slow: str | None = None  # the remedy for a radio that is, where the rate cannot be lower


class Read(NamedTuple):
    """What one call of `Radio.read` delivered."""

    start: int  # index of the first sample, counting lost ones
    size: int
    lost: int | None = 0  # since the previous read; None: a gap of unknown length
    cause: str | None = None  # why the stream broke before these samples, if it did


class Radio(ABC):
    """complex64 samples of shape (channels, count), with a full scale of 1.

    Call `configure`, then `start`. After that, one thread may use the receiving methods while
    another uses the transmitting ones. A device that fails raises `BenchFault`, and a setting that
    it cannot take raises `ConfigError`.
    """

    device: Device
    # Set on the class. False for a radio that only software hears: it needs no frequency.
    radiates: ClassVar[bool] = True
    ignores: ClassVar[frozenset[str]] = frozenset()  # `[radio]` keys that earn a warning if stated
    if_stalled: ClassVar[str] = (
        "Check its cable and power, or that the program at the other end runs."
    )

    @abstractmethod
    def __init__(self, address: str, setup: RadioSetup) -> None:
        """Open the device. Nothing is transmitted yet."""

    def check(self, wanted: Tuning) -> None:  # noqa: B027
        """Raise what `configure` would, as far as that is known without changing anything."""

    @abstractmethod
    def configure(self, wanted: Tuning) -> Tuning:
        """Return what the hardware actually set."""

    @abstractmethod
    def start(self) -> None:
        """Begin receiving. Whatever is written from now on can be heard."""

    @abstractmethod
    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        """Fill out[:, :size], never across a gap.

        Raise TimeoutError if nothing arrives, and EOFError if nothing ever will. After a gap of
        unknown length, `start` is a lower bound: reacquire timing.
        """

    def retune(self, frequency: float) -> float | None:
        """Move the receiver and drop its old samples. Return the frequency, or None if fixed."""
        return None

    @abstractmethod
    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        """Return how many samples were accepted; keep no reference to them."""

    def repeat(self, cycle: np.ndarray) -> bool:
        """Have the device send `cycle` again and again, in place of writes. False if it cannot."""
        return False

    @abstractmethod
    def end_burst(self) -> None:
        """Return once all that was written has left. The quiet that follows is no underrun."""

    def drain_seconds(self) -> float:
        """How long `end_burst` may now take, beyond the time of the `buffers` that were set."""
        return 0.0

    def burst_start(self) -> float | None:
        """Where the first write falls among the samples read, if the device's clock timed it."""
        return None

    def poll_underruns(self) -> int:
        """How often the transmitter ran dry since the last call."""
        return 0

    @abstractmethod
    def silence(self) -> None:
        """Stop transmitting for good. Any thread may call this, even while a stream call hangs."""

    def abandon(self) -> None:  # noqa: B027
        """Make stream calls that hang return or raise, if there is a way. It follows `silence`."""

    @abstractmethod
    def close(self) -> None:
        """Silence the transmitter, then release it. Safe to call twice."""


class VendorRadio(Radio):
    """A built-in driver over a vendor's library. It runs in a process of its own."""

    scheme: ClassVar[str]

    @abstractmethod
    def mute(self) -> None:
        """Silence a transmitter that another process left on. It needs no `configure`."""


class Backlog:
    """Hands a driver's own blocks to `read`, whatever size the caller asks for."""

    def __init__(self) -> None:
        self._block = np.empty((0, 0), np.complex64)
        self._position = 0
        self._lost: int | None = 0
        self._cause: str | None = None

    def __len__(self) -> int:
        return int(self._block.shape[1])

    def hold(self, block: np.ndarray) -> None:
        self._block = block

    def note_gap(self, lost: int | None, cause: str) -> None:
        self._lost = None if lost is None or self._lost is None else self._lost + lost
        self._cause = self._cause or cause

    def clear(self) -> None:
        self._block = self._block[:, :0]

    def take(self, out: np.ndarray) -> Read:
        size = min(len(self), out.shape[1])
        out[:, :size] = self._block[:, :size]
        self._block = self._block[:, size:]
        read = Read(self._position + (self._lost or 0), size, self._lost, self._cause)
        self._position, self._lost, self._cause = read.start + size, 0, None
        return read
