"""A link's streaming receiver, on arrays."""

from dataclasses import replace

import numpy as np

from hilbench.config.link import LinkParts
from hilbench.core.stream import Gap, Piece
from hilbench.families.frames import Frames, Status
from hilbench.library.arrays import as_samples
from hilbench.link.cleaning import CleanedReceiver
from hilbench.link.conditioning import InputConditioner


class Receiver:
    """From `Modem.receiver`. Call `process` with each piece of the stream, then `finish`.

    The frames do not depend on how the stream is cut. They trail it by a few frames, and by the
    samples that the cleaner holds.
    """

    def __init__(self, parts: LinkParts) -> None:
        options = parts.receiver_options(keep_arrays=True, reads_to_the_end=True)
        self._receiver = CleanedReceiver(parts, options)
        self._antennas = parts.settings.waveform.rx_antennas
        self._input = InputConditioner(self._antennas, self._take)
        self._found: list[Frames] = []
        self._finished = False

    @property
    def status(self) -> Status:
        """Lock, carrier offset and counts, lost frames included."""
        return self._receiver.status

    def process(self, piece: np.typing.ArrayLike | Gap) -> list[Frames]:
        """Take (antennas, n) samples or a gap, and return any frames that are now complete.

        Samples that are not finite count as a gap.
        """
        if self._finished:
            raise ValueError("This receiver has finished. Make another with modem.receiver().")
        checked = piece if isinstance(piece, Gap) else as_samples(piece, self._antennas)
        if not self._input.gathers(checked):
            self._input.process(checked)
        return self._hand_over()

    def finish(self) -> list[Frames]:
        """The frames that are left at the end of the stream."""
        if not self._finished:
            self._finished = True
            self._input.flush()
            self._keep(self._receiver.finish())
        return self._hand_over()

    def no_frames(self) -> Frames:
        """An empty batch, whose arrays have this link's shapes."""
        return self._receiver.no_frames()

    def _take(self, piece: Piece) -> None:
        self._keep(self._receiver.process(piece))

    def _keep(self, batches: list[Frames]) -> None:
        # The details may point into the receiver's buffer, and only the scorer reads the rest.
        self._found += [replace(x, details=None, equalized=None) for x in batches if len(x)]
        self._receiver.take_incidents()

    def _hand_over(self) -> list[Frames]:
        found, self._found = self._found, []
        return found
