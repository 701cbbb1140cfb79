"""The work behind the follower, as jobs for the workers.

Batches are detected side by side. The decoders run on from one batch to the next, so each job then
waits for its turn with them.
"""

import functools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.scattered.sounding import signal_power
from hilbench.families.base import ReceiverOptions
from hilbench.families.dvb_t.chain import Chain
from hilbench.families.dvb_t.detectors import Detectors, Kept
from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.schedule import Placed
from hilbench.families.dvb_t.transport import Packets
from hilbench.families.frames import Count, Frames, View
from hilbench.families.workers import Workers


class Decoded(NamedTuple):
    """A job's packets, and how things stood after it."""

    frames: list[Frames]
    counts: tuple[Count, ...]
    uncorrectable: int = 0  # by the main receiver
    heard: Heard | None = None  # the latest. Its arrays have since been used again
    view: View | None = None


Result = Callable[[], Decoded]  # waits for it. Call these in their order


class _Turn(NamedTuple):
    begins: threading.Event
    ends: threading.Event

    @contextmanager
    def ending(self) -> Iterator[None]:
        """Whatever goes wrong, no later job is left waiting."""
        try:
            yield
        finally:
            self.ends.set()


class Decoding:
    """
    Attributes:
        chains: one for each receiver, once a signal has been heard. The jobs under way own them.
    """

    def __init__(self, options: ReceiverOptions) -> None:
        self._options = options
        self.workers = Workers(options.workers, Detectors(options), lambda: Detectors(options))
        self.chains: list[Chain] = []
        self._heard: Heard | None = None
        self._index = 0  # of its first symbol
        self._spare_spectra: deque[np.ndarray] = deque()  # fresh memory costs more than the copy
        self._last_turn_ends = threading.Event()
        self._last_turn_ends.set()

    def receive(self, heard: Heard, placed: Placed, draw: bool) -> Result:
        kept, turn = self._keep(heard) if self.workers.backlog else None, self._next_turn()

        def work(detectors: Detectors) -> Decoded:
            with turn.ending():
                llrs, view = detectors(heard, kept, draw)
                if kept:
                    self._spare_spectra.append(kept.spectra)
                turn.begins.wait()
                return self._decoded(self._decode(heard, placed, llrs))._replace(view=view)

        return self._start(work)

    def skip_to(self, symbol: int) -> Result:
        """Nothing came before this symbol."""
        return self._with_each_chain(lambda chain: chain.decoder.skip_to(symbol))

    def finish(self) -> Result:
        return self._with_each_chain(lambda chain: chain.decoder.finish())

    def _with_each_chain(self, step: Callable[[Chain], Packets]) -> Result:
        turn = self._next_turn()

        def work(_: Detectors) -> Decoded:
            with turn.ending():
                turn.begins.wait()
                packets = [step(chain) for chain in self.chains]
                return self._decoded(self._as_frames(packets) if packets else [])

        return self._start(work)

    def _keep(self, heard: Heard) -> Kept:
        spectra = self._spare_spectra.pop() if self._spare_spectra else None
        if spectra is None or spectra.shape != heard.batch.spectra.shape:
            spectra = zero_complexes(heard.stream.lattice.fft)
        spectra[:] = heard.batch.spectra
        return Kept(spectra, heard.batch.channel.estimate)

    def _next_turn(self) -> _Turn:
        turn = _Turn(self._last_turn_ends, threading.Event())
        self._last_turn_ends = turn.ends
        return turn

    def _start(self, work: Callable[[Detectors], Decoded]) -> Result:
        result = functools.cache(self.workers.start(work))
        if not self.workers.backlog:
            result()  # at once, as nothing of the batch has been kept
        return result

    def _decode(self, heard: Heard, placed: Placed, llrs: list[np.ndarray]) -> list[Frames]:
        sent, index, frames = heard.transmission, placed.symbol, []
        self.chains = self.chains or [Chain(sent, self._options.limit) for _ in llrs]
        if (until := placed.restart_at) is not None:
            frames = self._as_frames([chain.restart(until, sent, index) for chain in self.chains])
        self._heard, self._index = heard, index
        own = zip(self.chains, llrs, strict=True)
        packets = [chain.decoder.push(soft, index, heard.batch.count) for chain, soft in own]
        return frames + self._as_frames(packets)

    def _decoded(self, frames: list[Frames]) -> Decoded:
        if not self.chains:
            return Decoded(frames, (Count(),) * len(self._options.receivers))
        counts = tuple(chain.count for chain in self.chains)
        return Decoded(frames, counts, self.chains[0].decoder.uncorrectable, self._heard)

    def _as_frames(self, by_receiver: list[Packets]) -> list[Frames]:
        assert self._heard
        heard = self._heard
        batch, stream, lattice = heard.batch, heard.stream, heard.stream.lattice
        signal, period = signal_power(stream, batch), lattice.period * (1 + batch.timing.clock)
        statistics = (
            math.log(signal / batch.noise),  # or one bad moment would rule a long run's mean
            (signal + batch.noise) / stream.gain**2,
            batch.doppler / lattice.fft,
        )
        frames = []
        for receiver, (chain, found) in enumerate(zip(self.chains, by_receiver, strict=True)):
            packets, numbers = chain.numbered(found)
            if count := len(numbers):
                starts = batch.timing.start + (packets.places - self._index) * period
                frames.append(
                    Frames(
                        numbers=numbers,
                        starts=starts - lattice.prefix,
                        lost_before=packets.lost_before,
                        payloads=packets.data,
                        evm=np.full(count, np.nan),
                        offsets=np.full(count, batch.timing.offset),
                        crc_ok=np.ones(count, bool),
                        receiver=receiver,
                        statistics=np.full((count, 3), statistics),
                    )
                )
        return frames
