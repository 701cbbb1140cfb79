"""Calls every kernel that a signal will need, so that none is compiled while a radio waits."""

import numpy as np

from hilbench.dsp.scattered.cutter import Timing
from hilbench.dsp.scattered.stream import SymbolStream
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.families.base import ReceiverOptions
from hilbench.families.dvb_t.carriers import lattice
from hilbench.families.dvb_t.detectors import Detectors
from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.tps import signalling_match
from hilbench.families.dvb_t.transmission import Transmission
from hilbench.families.dvb_t.transport import PacketDecoder
from hilbench.kernels.lanes import WIDTH

_SENT = Transmission(mode="2k", guard="1/32", modulation="qpsk", code_rate="1/2")


def rehearse(options: ReceiverOptions) -> None:
    """On true pilots among random cells, which no decoder can settle."""
    pattern, rng = lattice(_SENT.fft, _SENT.prefix), np.random.default_rng(0)
    pilots = np.tile(pattern.pilots, (2 * WIDTH // pattern.cycle, 1))
    cells = np.zeros((len(pilots), pattern.fft), complex)
    cells[:, pattern.numbers] = np.where(pilots, pilots, np.exp(7j * rng.random(pilots.shape)))
    bodies = np.fft.ifft(cells, norm="ortho")
    sent = np.hstack([bodies[:, -pattern.prefix :], bodies]).reshape(1, -1)
    buffer = SampleBuffer(1, pattern.prefix)
    buffer.append(sent + 0.3 * rng.standard_normal(sent.shape))

    for doppler in 0.0, 0.1:  # a channel that holds still has an equalizer of its own
        timing = Timing(
            symbol=0,
            start=pattern.prefix,
            clock=1e-5,  # which has kernels of its own
            offset=doppler / pattern.fft,
            lead=pattern.prefix // 2,
        )
        stream = SymbolStream(pattern, timing, gain=1.0)
        batch = stream.step(buffer, is_end=True)
        assert batch is not None
        heard = Heard(batch, stream, _SENT, np.flatnonzero(signalling_match(pattern, batch)))
        for llrs in Detectors(options)(heard).llrs:
            decoder = PacketDecoder(_SENT)
            decoder.push(llrs, 0, batch.count)
            decoder.finish()
