"""One of the receivers that run side by side: from soft bits to packets, and its counts."""

from typing import Any

import numpy as np

from hilbench.families.dvb_t.summary import BitErrors
from hilbench.families.dvb_t.transmission import Transmission
from hilbench.families.dvb_t.transport import PacketDecoder, Packets
from hilbench.families.frames import Count


class Chain:
    """Begins with the first batch that was heard. It counts no further than `limit`."""

    def __init__(self, transmission: Transmission, limit: int | None) -> None:
        self.decoder, self._limit = PacketDecoder(transmission), limit
        self._counted = 0  # up to the latest good packet
        self._beyond_limit = False

    @property
    def count(self) -> Count:
        room = (self._limit or 1 << 62) - self._counted
        overdue = room if self._beyond_limit else min(self.decoder.overdue, room)
        return Count(self._counted, overdue, first_frame=0)

    def restart(self, until: int, transmission: Transmission, index: int) -> Packets:
        """End the old signal before the symbol `until`, and get ready for this one."""
        flushed = self.decoder.skip_to(until)
        return Packets.join([flushed, self.decoder.restart(transmission, index)])

    def errors(self) -> dict[str, Any]:
        """The fields of a `DvbtScore` that only the decoder knows."""
        return {
            "packets_uncorrectable": self.decoder.uncorrectable,
            "before_viterbi": BitErrors.of(self.decoder.before_viterbi),
            "before_reed_solomon": BitErrors.of(self.decoder.before_reed_solomon),
        }

    def numbered(self, packets: Packets) -> tuple[Packets, np.ndarray]:
        """Those within the limit, and their numbers. Every packet must pass through here."""
        numbers = self._counted + np.cumsum(packets.lost_before + 1) - 1
        if (limit := self._limit) and len(numbers):
            kept = 0 if self._beyond_limit else int(np.searchsorted(numbers, limit))
            self._beyond_limit = kept < len(numbers)
            packets, numbers = Packets(*(part[:kept] for part in packets)), numbers[:kept]
        if len(numbers):
            self._counted = int(numbers[-1]) + 1
        return packets, numbers
