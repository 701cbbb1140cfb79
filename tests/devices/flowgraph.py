"""A GNU Radio flowgraph that relays samples between two ZMQ endpoints, through a channel model.

Run it with the Python that has GNU Radio, which is usually /usr/bin/python3.
"""

import argparse
import sys

import numpy as np
import pmt
from gnuradio import blocks, channels, gr, zeromq

BLOCKS = {
    "push": (zeromq.pull_source, zeromq.push_sink),
    "pub": (zeromq.sub_source, zeromq.pub_sink),
    "rep": (zeromq.req_source, zeromq.rep_sink),
}


def tags_of_every_kind():
    dictionary = pmt.dict_add(pmt.make_dict(), pmt.intern("rate"), pmt.from_double(1.92e6))
    values = [
        pmt.PMT_T,
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.from_long(7),
        pmt.from_long(1 << 40),
        pmt.from_complex(1j),
        pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(0.5)),
        pmt.init_c32vector(3, [1, 2j, 3]),
        pmt.init_u8vector(5, [1, 2, 3, 4, 5]),
        pmt.make_vector(2, pmt.PMT_F),
        dictionary,
    ]
    parts = ((1000 * n, pmt.intern("key"), value, pmt.PMT_F) for n, value in enumerate(values))
    return [gr.tag_utils.python_to_tag(part) for part in parts]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="the endpoint that hilbench's transmitter binds")
    parser.add_argument("sink", help="the endpoint that hilbench's receiver connects to")
    parser.add_argument("--socket", choices=BLOCKS, default="push")
    parser.add_argument("--tags", action="store_true")
    parser.add_argument("--noise", type=float, default=0.005, help="RMS; the signal's is 0.2")
    parser.add_argument("--offset", type=float, default=0.0, help="in cycles per sample")
    parser.add_argument("--echo", type=float, default=0.3, help="a path two samples later")
    options = parser.parse_args()

    make_source, make_sink = BLOCKS[options.socket]
    common = {"itemsize": gr.sizeof_gr_complex, "vlen": 1, "pass_tags": options.tags}
    source = make_source(address=options.source, **common)
    sink = make_sink(address=options.sink, hwm=100_000, **common)
    channel = channels.channel_model(options.noise, options.offset, taps=[1, 0, 1j * options.echo])
    tagger = blocks.vector_source_c(np.zeros(50_000), True, 1, tags_of_every_kind())
    adder = blocks.add_cc()
    graph = gr.top_block()
    graph.connect(source, channel, adder, sink)
    graph.connect(tagger, (adder, 1))
    graph.start()
    print("Relaying until standard input ends.", flush=True)
    sys.stdin.read()
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main()
