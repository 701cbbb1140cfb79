"""Receives endless OFDM whose pilots are scattered among the data, with no empty neighbours.

Symbols go through in batches of sixteen, one in each SIMD lane:

    cutter > pilots > survey > estimator > equalizer > detector

`stream` joins the first four. A family brings the `Lattice`, the first timing, and the code.
"""
