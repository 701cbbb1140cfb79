"""Writes training_set.npz: received grids, true channels and sent symbols, one row a frame."""

import numpy as np

import hilbench

modem = hilbench.Modem(profile="mobile", modulation="16qam")
channel = hilbench.Emulator(channel="eva", doppler_hz=1920, snr_db=25, seed=1)
sent = modem.transmit(frames=100)
got = modem.receive(np.hstack([channel.process(sent.samples), channel.flush()]))
np.savez(
    "training_set.npz",
    numbers=got.numbers,  # a lost frame has no row, so these pick the rows of what was sent
    spectra=got.spectra,  # (frames, rx, blocks, carriers)
    channel=modem.true_channel(channel, got),  # (frames, rx, tx, blocks, carriers)
    cells=sent.cells[got.numbers],  # (frames, tx, blocks, carriers), with the pilots
    symbols=sent.symbols[got.numbers],  # (frames, symbols): the payload alone
)
