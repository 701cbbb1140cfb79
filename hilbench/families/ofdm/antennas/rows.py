"""What a frame holds on the rows of a system whose middle row is DC."""

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.families.ofdm.comb_system import on_rows
from hilbench.families.ofdm.waveform import OfdmWaveform
from hilbench.kernels.slicer import QPSK


def alphabets_on_rows(waveform: OfdmWaveform, rows: int) -> np.ndarray:
    """(rows,): as in `kernels.slicer`, wherever a block has data."""
    layout, alphabets = waveform.layout, np.zeros(rows, np.uint8)
    alphabets[rows // 2 + layout.posed(layout.data_carriers)] = waveform.constellation.alphabet
    alphabets[rows // 2 + layout.header_carriers] = QPSK
    return alphabets


def pilots_on_rows(waveform: OfdmWaveform, rows: int, carriers: np.ndarray) -> np.ndarray:
    """(tx, rows) in lanes: each antenna's pilots on these carriers, at a data symbol's scale."""
    lanes = zero_complexes(waveform.layout.senders, rows)
    for own, pilots in zip(lanes, waveform.pilots, strict=True):
        own[:] = on_rows(rows, carriers, pilots.T / np.sqrt(waveform.layout.data_energy))[0]
    return lanes
