"""Saves signal.cf32 through GNU Radio's own sinks. Run it there, with GNU Radio's Python."""

import sys


def main(rate):
    import numpy as np
    import pmt
    from gnuradio import blocks, gr

    samples = np.fromfile("signal.cf32", np.complex64)
    graph, source = gr.top_block(), blocks.vector_source_c(samples)

    def meta_sink(name, detached=False, kind=blocks.GR_FILE_FLOAT, size=gr.sizeof_gr_complex):
        extra = pmt.dict_add(pmt.make_dict(), pmt.intern("rx_freq"), pmt.from_double(2.4e9))
        return blocks.file_meta_sink(size, name, rate, 1, kind, True, 3000, extra, detached)

    sinks = [
        blocks.file_sink(gr.sizeof_gr_complex, "sink.cfile"),
        meta_sink("inline.dat"),
        meta_sink("detached.dat", detached=True),
    ]
    for sink in sinks:
        graph.connect(source, sink)

    sinks.append(meta_sink("shorts.dat", kind=blocks.GR_FILE_SHORT, size=4))
    graph.connect(source, blocks.complex_to_interleaved_short(True, 32768), sinks[-1])

    split = blocks.complex_to_float()
    graph.connect(source, split)
    for name, container, kind in [
        ("pcm24.wav", blocks.FORMAT_WAV, blocks.FORMAT_PCM_24),
        ("rf64.wav", blocks.FORMAT_RF64, blocks.FORMAT_FLOAT),  # with the extensible header
    ]:
        sinks.append(blocks.wavfile_sink(name, 2, int(rate), container, kind))
        for track in 0, 1:
            graph.connect((split, track), (sinks[-1], track))

    # As a USRP source reports an overflow: a new time, here 250 samples late at sample 1000.
    def stamp(at, lost):
        time = pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double((at + lost) / rate))
        return gr.tag_utils.python_to_tag((at, pmt.intern("rx_time"), time, pmt.PMT_F))

    sinks.append(meta_sink("overflow.dat"))
    stamped = blocks.vector_source_c(samples, False, 1, [stamp(0, 0), stamp(1000, 250)])
    graph.connect(stamped, sinks[-1])

    graph.run()
    for sink in sinks:
        sink.close()


if __name__ == "__main__":
    main(float(sys.argv[1]))
