"""MIMO-OFDM: each antenna sends an OFDM frame of its own bits, on the same carriers."""

import numpy as np

from hilbench.core.layout import BLOCKS, Layout
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.payload import fixed_bits
from hilbench.waveforms.ofdm import OfdmWaveform
from hilbench.waveforms.preamble import preamble

_HEADER_MASKS = 40  # plus the number of antennas


def pilot_codes(layout: Layout) -> np.ndarray:
    """(antennas, BLOCKS). Antenna t's pilots turn t / antennas of a circle from block to block.

    That shifts each link's Doppler spectrum to a place of its own.
    """
    turns = np.outer(np.arange(layout.senders), np.arange(BLOCKS)) / layout.senders
    return np.exp(2j * np.pi * turns)


class MimoWaveform:
    """A frame's header bits, and its payload bits, are split evenly over the antennas in turn."""

    users, user = 1, 0

    def __init__(self, settings: WaveformSettings) -> None:
        self._single = single = OfdmWaveform(settings)
        self.layout, self.constellation = single.layout, single.constellation
        layout, antennas = single.layout, settings.tx_antennas
        self.header_bits = antennas * single.header_bits
        # A receiver that expects another number of antennas must read no header, or it would score
        # garbage. Two antennas go unmasked, so that other profiles can name this one.
        self.header_mask = fixed_bits(_HEADER_MASKS + antennas, self.header_bits) * (antennas != 2)
        self.channel_bits = antennas * single.channel_bits
        self.symbol_energy = single.symbol_energy / antennas  # a receiver hears one's power in all
        self.pilots = layout.pilots * pilot_codes(layout)[:, None]
        # These cyclic delays make the preambles orthogonal, so no flat channel can cancel them.
        delays = (np.arange(antennas) - (antennas - 1) / 2) * layout.carriers / (2 * layout.edge)
        self._preambles = [preamble(layout, delay) for delay in delays.tolist()]

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        header = header ^ self.header_mask
        shares = (np.split(bits, len(self.pilots), axis=-1) for bits in (header, payload))
        antennas = zip(*shares, self.pilots, self._preambles, strict=True)
        return np.vstack([self._single.assemble(*antenna) for antenna in antennas])
