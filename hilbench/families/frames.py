"""What a streaming receiver hands over, whatever its family."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from hilbench.core.summary import Fault
from hilbench.dsp.channel_fit import Model


class Equalized(Protocol):
    """Some frames' symbols, in whatever form their receiver had them."""

    def excess_errors(
        self, decided: np.ndarray, flipped: np.ndarray, frames: np.ndarray
    ) -> np.ndarray:
        """What each frame's EVM gains, if it is taken against the symbols that were sent.

        `decided` is `Frames.channel_bits`, `flipped` marks the wrong ones among them, and `frames`
        lists the frames that have any.
        """


@dataclass(frozen=True, kw_only=True)
class Frames:
    """Some frames, as one receiver decoded them. Every array has the frames first."""

    numbers: np.ndarray  # int64 (frames,): as the transmitter counted them
    starts: np.ndarray  # float64 (frames,): each one's first sample in the stream
    lost_before: np.ndarray  # int64 (frames,): how many are missing just before each
    payloads: np.ndarray  # uint8 (frames, bytes); where lengths vary, (frames,) of `bytes`
    evm: np.ndarray  # (frames,): the mean squared distance to the nearest symbol; NaN if unknown
    offsets: np.ndarray  # (frames,): the carrier offset, in turns per sample
    crc_ok: np.ndarray | None = None  # bool (frames,). None: the link has no checksum
    receiver: int = 0  # its place among the receivers that run side by side

    # Only from a `Modem`, or where `ReceiverOptions.keep_arrays` asks for them.
    symbols: np.ndarray | None = None  # complex64 (frames, symbols): the payload's, unbiased
    variances: np.ndarray | None = None  # float32 (frames, symbols): of their errors; positive
    llrs: np.ndarray | None = None  # float32 (frames, symbols × bits): positive for a 0
    spectra: np.ndarray | None = None  # complex64 (frames, rx, blocks, carriers)
    channel: np.ndarray | None = None  # complex64 (frames, rx, tx, blocks, carriers): the estimate
    noise: np.ndarray | None = None  # (frames, rx): the variance in one cell of `spectra`

    # For the scorer and the family's own exports.
    channel_bits: np.ndarray | None = None  # uint8, packed: as decided before any decoding
    equalized: Equalized | None = None
    drifts: np.ndarray | None = None  # (frames,): samples gained through the clock offset
    statistics: np.ndarray | None = None  # (frames, any), for `measure`. Rows with NaN are skipped
    details: Any = None

    def __len__(self) -> int:
        return len(self.numbers)

    @classmethod
    def join(cls, parts: Sequence["Frames"]) -> "Frames":
        """One or more batches of one receiver, in one. `details` and `equalized` are left out."""
        arrays: dict[str, Any] = {
            field.name: np.concatenate([getattr(part, field.name) for part in parts])
            for field in fields(cls)
            if isinstance(getattr(parts[0], field.name), np.ndarray)
        }
        return cls(receiver=parts[0].receiver, **arrays)


class Count(NamedTuple):
    """How far one receiver has come."""

    counted: int = 0  # frames received and lost, up to the latest that was received
    overdue: int = 0  # frames lost since then
    first_frame: int | None = None  # the number at which counting began


class Status(NamedTuple):
    """Where a receiver stood when it had found the frames that it has returned so far."""

    position: int = 0  # samples of the stream, lost ones included
    locked: bool = False
    offset: float = 0.0  # of the carrier, in turns per sample
    counts: tuple[Count, ...] = (Count(),)  # of each receiver that runs side by side


IncidentKind = Literal["locked", "unlocked", "slip", "repeat", "restart", "pause", "uncounted"]


class Incident(NamedTuple):
    """Something that happened to the stream."""

    sample: int
    kind: IncidentKind


class Measured(NamedTuple):
    """What some frames show of the channel, on average. Unknown values are None."""

    snr: float | None = None  # as a ratio
    power: float | None = None  # of signal and noise, per sample
    doppler: float | None = None  # the largest shift, in turns per sample
    misfit: float | None = None  # the share of the pilots' power that no expected channel explains
    faults: tuple[Fault, ...] = ()  # that show within the frames


class Excerpt(NamedTuple):
    """A copy of one frame's samples, or of its start, as its receiver saw them."""

    samples: np.ndarray  # complex64 (antennas, n), from the frame's first on
    late: float  # the part of a sample by which it really began later
    offset: float  # of the carrier, in turns per sample
    dcs: np.ndarray  # (antennas,)
    model: Model  # the band, and where the receiver believes paths may lie


class Unread(NamedTuple):
    """The training of the latest frames that were found but could not be read."""

    excerpts: list[Excerpt]
    sent: np.ndarray  # complex64 (1, n): what each should hold
    noise: float  # its share of the power, by a measure that needs no matching frame layout


class View(NamedTuple):
    """One frame, for the monitor."""

    before: np.ndarray  # payload symbols as received
    after: np.ndarray  # and as equalized
    response: np.ndarray  # complex (blocks, carriers around DC): the channel on each
    carriers: int  # the FFT's size
    prefix: int  # samples
