"""GNU Radio's DVB-T chains, as in its examples. Runs under the Python that GNU Radio is built for.

gnuradio_dvb_t.py FOLDER

The folder's jobs.json lists what to do. Job i reads i.in, and writes i.out and i.seconds.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from gnuradio import blocks, digital, dtv, fft, gr

REED_SOLOMON = 2, 8, 0x11D, 255, 239, 8, 51, 8
OUTER_INTERLEAVER = 136, 12, 17
COMPLEX = gr.sizeof_gr_complex


class Chains:
    """The blocks of each job, for one way of sending."""

    def __init__(self, job: dict[str, Any]) -> None:
        self.size, self.prefix, self.count = job["fft"], job["prefix"], job["data_cells"]
        self.mode = getattr(dtv, f"T{job['mode']}")
        self.points = getattr(dtv, f"MOD_{job['modulation'].upper()}")
        self.rate = getattr(dtv, f"C{job['code_rate'].replace('/', '_')}")
        guard = getattr(dtv, f"GI_{job['guard'].replace('/', '_')}")
        self.mapping = self.count, self.points, dtv.NH, self.mode
        self.signalling = self.points, dtv.NH, self.rate, self.rate, guard, self.mode, 1, 0

    def cells(self) -> tuple[int, list[Any], int]:
        """The size of an item that goes in, the blocks, and the size of one that comes out."""
        chain = [
            dtv.dvbt_energy_dispersal(1),
            dtv.dvbt_reed_solomon_enc(*REED_SOLOMON),
            dtv.dvbt_convolutional_interleaver(*OUTER_INTERLEAVER),
            dtv.dvbt_inner_coder(1, self.count, self.points, dtv.NH, self.rate),
            dtv.dvbt_bit_inner_interleaver(*self.mapping),
            dtv.dvbt_symbol_inner_interleaver(self.count, self.mode, 1),
        ]
        return 1, chain, self.count

    def transmit(self) -> tuple[int, list[Any], int]:
        chain = [
            *self.cells()[1],
            dtv.dvbt_map(*self.mapping, 1),
            dtv.dvbt_reference_signals(COMPLEX, self.count, self.size, *self.signalling),
            digital.ofdm_cyclic_prefixer(self.size, self.size + self.prefix, 0, ""),
        ]
        return 1, chain, COMPLEX

    def receive(self) -> tuple[int, list[Any], int]:
        carriers = 1704 * self.size // 2048 + 1
        chain = [
            dtv.dvbt_ofdm_sym_acquisition(1, self.size, carriers, self.prefix, 30),
            fft.fft_vcc(self.size, True, [], True, 1),
            dtv.dvbt_demod_reference_signals(COMPLEX, self.size, self.count, *self.signalling),
            dtv.dvbt_demap(*self.mapping, 1),
            dtv.dvbt_symbol_inner_interleaver(self.count, self.mode, 0),
            dtv.dvbt_bit_inner_deinterleaver(*self.mapping),
            blocks.vector_to_stream(1, self.count),
            dtv.dvbt_viterbi_decoder(self.points, dtv.NH, self.rate, 768),
            dtv.dvbt_convolutional_deinterleaver(*OUTER_INTERLEAVER),
            dtv.dvbt_reed_solomon_dec(*REED_SOLOMON),
            dtv.dvbt_energy_descramble(8),
        ]
        return COMPLEX, chain, 1


def run(job: dict[str, Any], stem: Path) -> None:
    taken, chain, made = getattr(Chains(job), job["job"])()
    graph, sink = gr.top_block(), blocks.file_sink(made, f"{stem}.out")
    graph.connect(blocks.file_source(taken, f"{stem}.in", False), *chain, sink)
    began = time.process_time()  # of all threads
    graph.run()
    stem.with_suffix(".seconds").write_text(str(time.process_time() - began))
    sink.close()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for number, job in enumerate(json.loads((folder / "jobs.json").read_text())):
        run(job, folder / str(number))
