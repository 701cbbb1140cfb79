"""Both ends of a link, on arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hilbench.config import change, resolve
from hilbench.config.link import link_parts
from hilbench.config.unused import MODEM, warn_of_unused
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.dsp.grid import Grid
from hilbench.families.base import TruePaths
from hilbench.families.framed.family import FramedFamily
from hilbench.families.framed.transmitter import FrameTransmitter
from hilbench.families.framed.waveform import Waveform
from hilbench.families.frames import Frames
from hilbench.library.emulator import Emulator
from hilbench.library.receiver import Receiver
from hilbench.link.sender import Sender, frame_numbers


@dataclass(frozen=True, kw_only=True)
class Sent:
    """What `Modem.transmit` made. The last three are None in a family without a grid."""

    samples: np.ndarray  # complex64 (antennas, samples)
    numbers: np.ndarray  # int64 (frames,)
    payloads: np.ndarray  # uint8 (frames, bytes)
    symbols: np.ndarray | None = None  # complex64 (frames, symbols): the payload's, at unit energy
    # uint8 (frames, symbols × bits): each symbol's bits in turn, so after scrambling and coding.
    bits: np.ndarray | None = None
    cells: np.ndarray | None = None  # complex64 (frames, tx, blocks, carriers): the grid as sent


class Modem:
    """A link's transmitter and receiver.

    Args:
        bench: a TOML bench file, which `options` override.
        options: the link keywords of `run`, and any bench-file key.

    Attributes:
        sample_rate: in samples a second.
        warnings: of the stated settings that have no effect.

    >>> modem = Modem(profile="mobile", modulation="16qam")
    >>> sent = modem.transmit(frames=3)
    >>> got = modem.receive(sent.samples)
    >>> got.numbers.tolist(), got.symbols.shape, got.spectra.shape
    ([0, 1, 2], (3, 2304), (3, 1, 16, 256))
    >>> bool((got.payloads == sent.payloads).all())
    True
    """

    def __init__(self, bench: PathLike | None = None, **options: Any) -> None:
        settings = resolve(bench, options, default_channel=False)
        self._parts = link_parts(change(settings, {"compare": ()}))
        self.sample_rate = settings.radio.sample_rate
        self.receiver()  # so that it refuses now what it would later
        self.warnings = warn_of_unused(settings, MODEM)

    @property
    def grid(self) -> Grid:
        """What each carrier of each block holds."""
        return self._waveform.grid

    @property
    def frame_samples(self) -> int:
        return Sender(self._parts.settings).frame_samples

    @property
    def payload_bytes(self) -> int:
        """Of one frame."""
        return Sender(self._parts.settings).payload.frame_bytes

    def transmit(
        self,
        frames: int | None = None,
        *,
        first: int = 0,
        payloads: bytes | np.ndarray | None = None,
    ) -> Sent:
        """Frames from the number `first` on.

        Args:
            frames: how many. By default as many as `payloads` fill, or one.
            payloads: uint8 (frames, payload_bytes), or bytes, which are padded with zeros to whole
                frames. By default, the seeded test sequence.
        """
        sender = Sender(self._parts.settings, self._parts.transmitter())
        transmitter = sender.transmitter
        own = None if payloads is None else _rows(payloads, transmitter.payload_bytes)
        count = (1 if own is None else len(own)) if frames is None else frames
        if not isinstance(count, int | np.integer) or count < 1 or first < 0:
            raise ValueError(f"Expected 1 frame or more, from 0 on, not {count!r} from {first!r}.")
        if own is not None and len(own) != count:
            raise ValueError(f"The payloads fill {len(own)} frames, not {count}. Leave frames out.")
        numbers = frame_numbers(first, count)
        every_user = sender.payloads(numbers)
        if own is not None:
            every_user[transmitter.user] = own
        arrays = {}
        if isinstance(transmitter, FrameTransmitter):
            waveform = transmitter.waveform
            header, channel_bits = transmitter.bits(numbers, every_user)
            bits = channel_bits[transmitter.user][:, waveform.bit_places]
            arrays["symbols"] = waveform.constellation.map(bits)
            arrays["bits"] = bits.reshape(count, -1)
            arrays["cells"] = waveform.cells(header, channel_bits)
        samples = transmitter.modulate(numbers, every_user)
        return Sent(
            samples=samples, numbers=numbers, payloads=every_user[transmitter.user], **arrays
        )

    def receive(self, samples: np.typing.ArrayLike) -> Frames:
        """Every frame in (antennas, n) samples, found by real synchronization.

        Frames may be lost, so match them with what was sent by their `numbers`.
        """
        receiver = self.receiver()
        batches = [*receiver.process(samples), *receiver.finish()]
        return Frames.join(batches) if batches else receiver.no_frames()

    def receiver(self) -> Receiver:
        """A new streaming receiver."""
        return Receiver(self._parts)

    def true_channel(self, channel: Emulator, frames: Frames) -> np.ndarray:
        """What `frames.channel` would be with a perfect estimator, in the same shape.

        It is the true paths as this receiver's timing and carrier offset see them. The emulator's
        input must have been whole frames from its first sample on, and the receiver's its output.
        """
        waveform = self._waveform
        shape = len(frames), self._parts.settings.waveform.rx_antennas, *waveform.grid.pilots.shape
        truth = np.empty(shape, np.complex64)
        # The receiver times a frame by its middle, since a clock offset stretches it.
        middles = frames.starts + (0 if frames.drifts is None else frames.drifts / 2)
        for index in range(len(frames)):
            mark = float(middles[index])
            offset = float(frames.offsets[index])
            paths = _as_received(channel, waveform, mark, offset)
            estimate = waveform.true_channel(np.array([mark]), paths).response[0]
            if estimate.shape != shape[1:]:
                raise ValueError(
                    f"The emulator's antennas {estimate.shape[:2]} are not {shape[1:3]}."
                )
            truth[index] = estimate
        return truth

    @property
    def _waveform(self) -> Waveform:
        family = self._parts.family
        if not isinstance(family, FramedFamily):
            raise ConfigError(f"The frames of {self._parts.settings.profile} have no fixed grid.")
        return family.waveform(self._parts.params)


def _as_received(channel: Emulator, waveform: Waveform, mark: float, offset: float) -> TruePaths:
    """The paths of the frame at `mark`, from which on the carrier `offset` was undone."""
    length = waveform.layout.frame_samples
    first = max(round(mark), 0)
    true = channel.paths(first, length)
    later = channel.paths(first + length + length // 2, 1)
    # A frame left at a multiple of its length, and arrives each path's delay later.
    late = (true.delays[0] - mark + length / 2) % length - length / 2

    def gains(times: np.ndarray) -> np.ndarray:
        undone = waveform.amplitude * np.exp(-2j * np.pi * offset * (times - mark))
        return true.gains[..., times - first] * undone

    slide = float(later.delays[0] - true.delays[0]) / length
    return TruePaths(true.delays - true.delays[0] + late, gains, slide)


def _rows(payloads: bytes | np.ndarray, size: int) -> np.ndarray:
    if isinstance(payloads, bytes | bytearray | memoryview):
        data = np.frombuffer(payloads, np.uint8)
        return np.pad(data, (0, -len(data) % size)).reshape(-1, size)
    rows = np.asarray(payloads)
    if rows.dtype != np.uint8 or rows.shape[1:] != (size,):
        raise ValueError(
            f"Expected bytes, or uint8 payloads of shape (frames, {size}), not {rows.dtype} of "
            f"shape {rows.shape}."
        )
    return rows
