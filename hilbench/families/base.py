"""What the rest of hilbench knows of a link family."""

import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.parameters import Section
from hilbench.core.soundings import Sounding
from hilbench.core.stream import Piece
from hilbench.core.summary import Fault, Summary
from hilbench.core.suspects import Suspect
from hilbench.dsp.cleaning import Occupancy, own_signal
from hilbench.dsp.coding.code import Code
from hilbench.dsp.error_budget import Budget
from hilbench.dsp.plug_ins import CheckedEstimator
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.families.frames import Excerpt, Frames, Incident, Measured, Status, Unread, View


@dataclass(frozen=True, kw_only=True)
class ReceiverOptions:
    """How to receive. What both ends must agree on is in the family's parameters, and `code`."""

    sample_rate: float
    receivers: Mapping[str, ReceiverSpec]  # by the names that results give them; the main one first
    code: Code | None = None
    estimator: str = "lmmse"  # a built-in one's name
    own_estimator: CheckedEstimator | None = None  # in its place
    basis: str = "kl"
    q: int = 2
    iterations: int = 3
    window: str = "designed"
    search_carriers: float = 24.0
    workers: int = 1
    cleaning: bool = True  # False: no defence against the faults of real air

    cycle: int | None = None  # where frame numbers wrap, if the transmitter repeats a short run
    from_zero: bool = False  # whether the stream is known to hold the transmission from frame 0 on
    limit: int | None = None  # how many frames to count, lost ones included
    reads_to_the_end: bool = False  # also decode a last frame that lacks part of a prefix's length
    keep_arrays: bool = False  # fill in the symbols, soft bits, spectra and channel of `Frames`


def names_usual_estimator(options: ReceiverOptions) -> bool:
    """Whether the estimator and basis are LMMSE and Karhunen–Loève, and not a comparator's."""
    return (options.estimator, options.basis) == ("lmmse", "kl")


class Transmitter(ABC):
    """Any frame can be made alone: it depends only on its number and its payload."""

    frame_samples: int
    payload_bytes: int  # of one user in one frame
    users: int = 1
    user: int = 0  # the one who is received
    coded_bits: int | None = None  # of a frame, if a code protects it
    # What a sweep needs to turn Es/N0 and Eb/N0 into an SNR; by default, a symbol is a sample.
    symbol_energy: float = 1.0  # where a sample's mean power is 1

    @property
    def symbols(self) -> int:
        """Of one user's payload in a frame."""
        return self.frame_samples

    @abstractmethod
    def modulate(self, numbers: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """uint8 (users, frames, payload_bytes) to complex64 (antennas, frames × frame_samples)."""

    def channel_bits(self, numbers: np.ndarray, payloads: np.ndarray) -> np.ndarray:
        """What `Frames.channel_bits` should be, for one user's (frames, payload_bytes)."""
        return payloads


def typical_samples(transmitter: Transmitter) -> np.ndarray:
    """As many as `own_signal` needs, of the first antenna, with a random payload."""
    frames = -(-own_signal.SAMPLES // transmitter.frame_samples)
    shape = transmitter.users, frames, transmitter.payload_bytes
    payloads = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    samples = transmitter.modulate(np.arange(frames), payloads)
    return np.array(samples[0, : own_signal.SAMPLES], np.complex64)


class NotFinite(ValueError):
    """A receiver was given NaN, infinite or absurdly large samples, and took none of the piece."""


class StreamReceiver(ABC):
    """Samples and gaps in, frames out. It knows neither the channel nor the payload.

    Its results must not depend on how the samples are cut into pieces.
    """

    status: Status = Status()
    frame_samples: int | None = None  # None: frames differ in length, or come at any time
    raises_not_finite = False  # True: it copies and screens each piece, which spares a copy
    sample_buffer: SampleBuffer | None = None  # if it reads each piece only after appending it here

    @abstractmethod
    def process(self, piece: Piece) -> list[Frames]:
        """Take complex64 (antennas, n) samples or a gap. Return the frames that are complete."""

    @abstractmethod
    def finish(self) -> list[Frames]:
        """The frames that are left at the end of the stream."""

    def use_workers(self, count: int) -> None:  # noqa: B027
        """From now on, more than `ReceiverOptions.workers`: a live link is falling behind."""

    def catch_up(self) -> list[Frames] | None:
        """Wait for the oldest piece that other cores still work on. None if there is none."""
        return None

    def no_frames(self) -> Frames:
        """An empty batch, whose arrays have the shapes that this receiver's have."""
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        payloads = np.zeros((0, 0), np.uint8)
        return Frames(
            numbers=whole, starts=real, lost_before=whole, payloads=payloads, evm=real, offsets=real
        )

    def take_incidents(self) -> list[Incident]:
        """Those since the previous call."""
        return []

    def take_soundings(self) -> list[Sounding]:
        """Those since the previous call, in a family that sounds the channel."""
        return []

    def measure(self, statistics: np.ndarray) -> Measured:
        """From the mean of some rows of `Frames.statistics`."""
        return Measured()

    def faults(self, signal: float | None) -> list[Fault]:
        """Those found so far. `signal` is the signal's mean power per sample, if that is known."""
        return []

    def signs(self) -> Mapping[str, int]:
        """Running counts of what `advise` needs. It is given those of the time that it judges."""
        return {}

    def excerpt(self, frames: Frames, index: int) -> Excerpt | None:
        """One of the frames that have just been returned. None: the diagnosis must do without."""
        return None

    def unread(self) -> Unread | None:
        """For the diagnosis of a link that finds its frames, and cannot read them."""
        return None

    def spot_check(self, draw: bool) -> View | None:
        """Called a few times a second. With `draw`, return a recent frame for the monitor."""
        return None

    def conclude(self, summary: Summary) -> Summary:
        """Add what only this family measures to a run's final summary."""
        return summary


class Symptoms(NamedTuple):
    """What the link has noticed beside the counts."""

    signs: Counter[str]  # see `StreamReceiver.signs`
    misfit: float = 0.0  # as in `Measured`
    budget: Budget | None = None  # of some frames with errors, or else of unread ones' training


class Limits(NamedTuple):
    """What a family can say of some errors, which the link weighs against the noise and faults."""

    cause: Suspect | None = None  # the way in which the channel is beyond the frame's design
    reads_as_noise: bool = False  # that cause spoils the SNR's estimate, and mimics other faults
    stronger_receiver: str | None = None  # that is likely to do better here than the main one
    runs_plug_in: bool = False  # as the main receiver or its estimator


class ExportRequest(NamedTuple):
    """A file that is to be written from the frames, such as `--pcap`."""

    path: str
    force: bool
    parameters: Any
    sample_rate: float
    frequency: float | None
    stop: threading.Event | None = None  # ends any wait for a pipe's reader


class Export(Protocol):
    """Writes such a file. A `BrokenPipeError` ends the run in good order."""

    needs: str  # completes "--flag needs …", for a link that cannot write it

    @staticmethod
    def check(request: ExportRequest) -> None:
        """Refuse before anything has been created."""

    def __init__(self, request: ExportRequest) -> None: ...

    def __call__(self, frames: Frames) -> None: ...

    def close(self) -> None: ...


class TruePaths(NamedTuple):
    """The emulator's channel, for the modes that are given it by name."""

    delays: np.ndarray  # in samples, from where the frames are taken to start
    gains: (
        Any  # a function from sample indices (...) to (rx, tx, paths, ...), at the samples' scale
    )
    slide: float = 0.0  # what a clock offset adds to the delays each sample, from mid-frame on


class Decoder(Protocol):
    """Decodes frames whose place it is told, for `sweep` without `--sync`."""

    def decode_at(
        self, samples: np.ndarray, starts: np.ndarray, numbers: np.ndarray, paths: TruePaths | None
    ) -> list[Frames]: ...


class ListenerParameters(Section, frozen=True, kw_only=True):
    """Of a family whose signal describes itself: only the `[waveform]` key of this name."""

    rx_antennas: int


class Standard(NamedTuple):
    """What a standard fixes of a signal that others send without pause.

    No remedy then lowers the rate, and the radio is never retuned, which would break the stream.
    """

    sample_rates: tuple[float, ...]  # one for each width of channel, the profile's first
    band: float  # the share of that rate which a recording must cover
    symbols: Mapping[int, tuple[float, ...]]  # each size of FFT, and its symbols' mean lengths
    samples: int  # within which a receiver finds the signal, from any start


class Family(ABC):
    """Everything that is particular to one kind of link. To send a grid, see `GridFamily`."""

    name: str
    # A frozen record. Each field is filled from the `[waveform]` key of its name, or else from
    # `waveform.parameters`. Stating any other waveform key earns a warning.
    Parameters: type = Section
    profiles: Mapping[str, Mapping[str, Any]] = {}  # tables of settings, as in a bench file
    receivers: Mapping[str, ReceiverSpec] = {}
    default_receiver: str = ""  # of a family that offers a choice
    refusals: Mapping[str, str] = {}  # receivers that users may expect, and why each cannot work
    reads: frozenset[str] = frozenset()  # the other settings that it uses, by their full keys
    usual_receivers: tuple[str, ...] = ()  # that `benchmark` times; by default, the default one
    evens_out_fades = False  # each symbol is spread over the band, so even rare errors are news
    models: Mapping[str, str] = {}  # profiles for sweeps alone, and each one's `PublishedModel`
    exports: Mapping[str, str] = {}  # `[run]` keys that name a file, and each one's `Export`
    # What its frames are called, such as "packets", if others send them on a fixed schedule and
    # only those that pass a checksum are handed over. They get a loss rate, and no events.
    scheduled_frames: str | None = None
    standard: Standard | None = None
    sounds = False  # whether its receiver has `take_soundings`
    summary_type: type[Summary] = Summary  # what its receiver's `conclude` returns, for reports

    def transmitter(self, params: Any, code: Code | None) -> Transmitter | None:
        """None: the family is receive only."""
        return None

    @property
    def transmits(self) -> bool:
        return type(self).transmitter is not Family.transmitter

    @abstractmethod
    def receiver(self, params: Any, options: ReceiverOptions) -> StreamReceiver: ...

    def occupancy(self, params: Any) -> Occupancy:
        """What the cleaner must know of the signal. By default it is measured on some frames."""
        if (transmitter := self.transmitter(params, None)) is None:
            return Occupancy()
        sent = typical_samples(transmitter)
        known = Occupancy(edge=own_signal.measured_edge(sent), period=transmitter.frame_samples)
        return own_signal.with_own_traits(known, sent)

    def rehearse(self, params: Any, options: ReceiverOptions) -> None:  # noqa: B027
        """Of a receive-only family: call each kernel that its receiver does not need for noise.

        It is called before a radio starts, so that nothing is compiled while samples wait.
        """

    def design(self, doppler: float, params: Any) -> Mapping[str, Any]:
        """The settings that `design_doppler` implies, by their full keys. Stated ones are kept.

        `params` hold what the profile, the user and the other design keys say. Both ends derive
        their frames from the result, so a change to it makes a new frame format.
        """
        return {}

    @property
    def designs(self) -> bool:
        return type(self).design is not Family.design

    def decoder(self, params: Any, options: ReceiverOptions) -> Decoder:
        raise ConfigError(f"The family {self.name} must find its frames itself. Add --sync.")

    def advise(
        self, receiver: Any, summary: Summary, symptoms: Symptoms
    ) -> Sequence[Suspect | str]:
        """What only this family can say, such as why no frames come. Nothing for a healthy link.

        The summary is of the last second, or of the whole run if it is `complete`. A plain
        sentence becomes a finding with the code "advice".
        """
        return []

    def limits(self, receiver: Any, summary: Summary, symptoms: Symptoms) -> Limits:
        """Asked when the last second, which the summary describes, had many errors."""
        return Limits()

    def read_files(self, stated: Mapping[str, Any]) -> Mapping[str, Any]:
        """Settings that stand for the files that the `stated` ones name."""
        return {}
