"""From a batch to each receiver's soft bits. No batch needs another, so any worker may do it."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hilbench.dsp.scattered.channel import BatchChannel, Estimate
from hilbench.dsp.scattered.detector import Detector
from hilbench.dsp.scattered.stream import Batch
from hilbench.dsp.scattered.transforms import plain_rows
from hilbench.families.base import ReceiverOptions
from hilbench.families.dvb_t.carriers import constellation_parts
from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.inner_code import InnerCode
from hilbench.families.dvb_t.transmission import Transmission
from hilbench.families.frames import View

_POINTS = 378  # of a constellation


class Kept(NamedTuple):
    """What a batch would lose at its stream's next step."""

    spectra: np.ndarray
    estimate: Estimate


class Detected(NamedTuple):
    llrs: list[np.ndarray]  # of each receiver. They hold until the next batch
    view: View | None


class Detectors:
    """One worker's, for all the receivers."""

    def __init__(self, options: ReceiverOptions) -> None:
        self._options = options
        self._transmission: Transmission | None = None

    def __call__(self, heard: Heard, kept: Kept | None = None, draw: bool = False) -> Detected:
        if heard.transmission != self._transmission:
            self._configure(heard)
        batch = heard.batch
        if kept:
            self._channel.adopt(kept.estimate)
            batch = dataclasses.replace(batch, spectra=kept.spectra, channel=self._channel)
        llrs = [detector(batch) for detector in self._detectors]
        return Detected(llrs, self._view(batch) if draw else None)

    def _configure(self, heard: Heard) -> None:
        sent, options, self._lattice = heard.transmission, self._options, heard.stream.lattice
        self._channel = BatchChannel(self._lattice)
        self._detectors = [
            Detector(
                self._lattice,
                spec,
                constellation_parts(sent.modulation),
                InnerCode(sent) if spec.iterative else None,
                q=options.q,
                window=options.window,
                iterations=options.iterations,
            )
            for spec in options.receivers.values()
        ]
        self._transmission = sent

    def _view(self, batch: Batch) -> View:
        """Of the main receiver, which has just had this batch."""
        lattice = self._lattice
        cells = np.arange(0, lattice.payload_cells, lattice.payload_cells // _POINTS)
        carriers = lattice.order[batch.timing.symbol % lattice.cycle, cells]
        # So few carriers blur the paths enough for the monitor's coarse map to catch them.
        reach = 8 * lattice.fft // lattice.prefix
        return View(
            before=plain_rows(batch.spectra, lattice.used.start + carriers)[0] / batch.power**0.5,
            after=plain_rows(self._detectors[0].symbols[0], cells)[0],
            response=batch.channel.response(np.arange(-reach, reach + 1)),
            carriers=lattice.fft,
            prefix=lattice.prefix,
        )
