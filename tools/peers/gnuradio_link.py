"""GNU Radio's OFDM link and selective fader. Runs under the Python that GNU Radio is built for.

gnuradio_link.py tx|rx|fade IN.npy OUT.npz
"""

import sys
import tempfile
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, channels, digital, gr
from gnuradio.digital import ofdm_txrx

BYTES, GAP = 728, 288  # it loses frames that follow each other without a gap
EVA_DELAYS_NS = (0, 30, 150, 310, 370, 710, 1090, 1730, 2510)
EVA_POWERS_DB = (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)


def link() -> dict[str, Any]:
    # Its equalizer does not interpolate, so the pilots move from block to block.
    used = [k for k in range(-104, 105) if k]
    pilots = [used[shift::8] for shift in range(8)]
    # Without the CRC blocks, which would drop every frame that has an error.
    ofdm_txrx.digital.crc32_bb = lambda *_: blocks.copy(1)
    return {
        "fft_len": 256,
        "cp_len": 32,
        "occupied_carriers": [[k for k in used if k not in row] for row in pilots],
        "pilot_carriers": pilots,
        "pilot_symbols": [[(-1) ** (i * (i + 1) // 2) for i in range(26)]] * 8,
        "bps_payload": 2,
        "packet_length_tag_key": "length",
    }


def timed(samples: np.ndarray, block: Any, sink: Any) -> float:
    """CPU seconds of all threads."""
    with tempfile.NamedTemporaryFile() as file:
        samples.tofile(file.name)
        graph = gr.top_block()
        graph.connect(blocks.file_source(gr.sizeof_gr_complex, file.name, False), block, sink)
        began = time.process_time()
        graph.run()
        return time.process_time() - began


def tx(payloads: np.ndarray) -> dict[str, Any]:
    graph, sink, sender = gr.top_block(), blocks.vector_sink_c(), digital.ofdm_tx(**link())
    sender.set_min_output_buffer(1 << 16)  # long frames hang it otherwise
    framer = blocks.stream_to_tagged_stream(1, 1, BYTES, "length")
    graph.connect(blocks.vector_source_b(payloads.ravel().tolist()), framer, sender, sink)
    graph.run()
    frames = np.array(sink.data(), np.complex64).reshape(len(payloads), -1)
    return {"samples": np.pad(frames, ((0, 0), (GAP, 0))).ravel()}


def rx(samples: np.ndarray) -> dict[str, Any]:
    sink = blocks.vector_sink_b()
    seconds = timed(samples, digital.ofdm_rx(**link()), sink)
    data = np.array(sink.data(), np.uint8)
    tags = [tag for tag in sink.tags() if pmt.symbol_to_string(tag.key) == "packet_num"]
    tags = [tag for tag in tags if tag.offset + BYTES <= len(data)]
    return {
        "seconds": seconds,
        "numbers": np.array([pmt.to_long(tag.value) for tag in tags], int),
        "payloads": np.array([data[tag.offset :][:BYTES] for tag in tags]).reshape(-1, BYTES),
    }


def fade(samples: np.ndarray) -> dict[str, Any]:
    delays = [1.92e-3 * delay for delay in EVA_DELAYS_NS]
    sizes = [10 ** (power / 20) for power in EVA_POWERS_DB]
    fader = channels.selective_fading_model(8, 1e-3, False, 4.0, 0, delays, sizes, 8)
    return {"seconds": timed(samples, fader, blocks.null_sink(gr.sizeof_gr_complex))}


if __name__ == "__main__":
    job = {"tx": tx, "rx": rx, "fade": fade}[sys.argv[1]]
    np.savez(sys.argv[3], **job(np.load(sys.argv[2])))
