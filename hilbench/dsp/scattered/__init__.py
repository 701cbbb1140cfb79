"""Receives endless OFDM whose pilots are scattered among the data, with no empty neighbours.

Symbols go through in batches of sixteen, one in each SIMD lane:

    cutter > survey > estimator > equalizer > turbo

`stream` joins the first three. A family brings the `Lattice`, the first timing, and the code.
"""
