"""One of the receivers that run side by side: from batches to packets, and its counts."""

from typing import Any

import numpy as np

from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.scattered.detector import Detector
from hilbench.dsp.scattered.transforms import plain_rows
from hilbench.families.base import ReceiverOptions
from hilbench.families.dvb_t.carriers import constellation_parts
from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.inner_code import InnerCode
from hilbench.families.dvb_t.summary import BitErrors
from hilbench.families.dvb_t.transport import PacketDecoder, Packets
from hilbench.families.frames import Count, View

_POINTS = 378  # of a constellation


class Chain:
    """Begins with the first batch that was heard. It counts no further than `options.limit`."""

    def __init__(self, spec: ReceiverSpec, options: ReceiverOptions, heard: Heard) -> None:
        self._spec, self._options = spec, options
        self.decoder, self.detector = PacketDecoder(heard.transmission), self._detector(heard)
        self._counted = 0  # up to the latest good packet
        self._beyond_limit = False

    @property
    def count(self) -> Count:
        room = (self._options.limit or 1 << 62) - self._counted
        overdue = room if self._beyond_limit else min(self.decoder.overdue, room)
        return Count(self._counted, overdue, first_frame=0)

    def receive(self, heard: Heard, index: int) -> Packets:
        """`index` is that of the batch's first symbol."""
        return self.decoder.push(self.detector(heard.batch), index, heard.batch.count)

    def restart(self, until: int, heard: Heard, index: int) -> Packets:
        """End the old signal before the symbol `until`, and get ready for this one."""
        self.detector = self._detector(heard)
        flushed = self.decoder.skip_to(until)
        return Packets.join([flushed, self.decoder.restart(heard.transmission, index)])

    def errors(self) -> dict[str, Any]:
        """The fields of a `DvbtScore` that only the decoder knows."""
        return {
            "packets_uncorrectable": self.decoder.uncorrectable,
            "before_viterbi": BitErrors.of(self.decoder.before_viterbi),
            "before_reed_solomon": BitErrors.of(self.decoder.before_reed_solomon),
        }

    def view(self, heard: Heard) -> View:
        """Of the batch that was received last."""
        batch, lattice = heard.batch, heard.stream.lattice
        cells = np.arange(0, lattice.payload_cells, lattice.payload_cells // _POINTS)
        carriers = lattice.order[batch.timing.symbol % lattice.cycle, cells]
        # So few carriers blur the paths enough for the monitor's coarse map to catch them.
        reach = 8 * lattice.fft // lattice.prefix
        return View(
            before=plain_rows(batch.spectra, lattice.used.start + carriers)[0] / batch.power**0.5,
            after=plain_rows(self.detector.symbols[0], cells)[0],
            response=batch.channel.response(np.arange(-reach, reach + 1)),
            carriers=lattice.fft,
            prefix=lattice.prefix,
        )

    def numbered(self, packets: Packets) -> tuple[Packets, np.ndarray]:
        """Those within the limit, and their numbers. Every packet must pass through here."""
        numbers = self._counted + np.cumsum(packets.lost_before + 1) - 1
        if (limit := self._options.limit) and len(numbers):
            kept = 0 if self._beyond_limit else int(np.searchsorted(numbers, limit))
            self._beyond_limit = kept < len(numbers)
            packets, numbers = Packets(*(part[:kept] for part in packets)), numbers[:kept]
        if len(numbers):
            self._counted = int(numbers[-1]) + 1
        return packets, numbers

    def _detector(self, heard: Heard) -> Detector:
        sent, options = heard.transmission, self._options
        return Detector(
            heard.stream.lattice,
            self._spec,
            constellation_parts(sent.modulation),
            InnerCode(sent) if self._spec.iterative else None,
            q=options.q,
            window=options.window,
            iterations=options.iterations,
        )
