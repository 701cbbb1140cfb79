"""Pilot-patterned OFDM and MC-CDMA frames."""

import functools

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.grid import Grid
from hilbench.dsp.modulation import Constellation, constellation
from hilbench.dsp.preamble import preamble
from hilbench.dsp.stages import SoftSymbols
from hilbench.dsp.symbol_plan import Precoding, SymbolPlan
from hilbench.families.framed.waveform import Waveform, ofdm_frames
from hilbench.families.ofdm.layout import OfdmParameters
from hilbench.families.ofdm.spreading import Spreading


def map_planes(bits: np.ndarray, alphabet: Constellation) -> np.ndarray:
    """(..., n) bits, ordered by symbol, bit and block, to (..., BLOCKS, symbols)."""
    planes = bits.reshape(*bits.shape[:-1], -1, alphabet.bits, BLOCKS)
    return alphabet.map(planes.swapaxes(-1, -2)).swapaxes(-1, -2)


class OfdmWaveform(Waveform):
    """Symbols are numbered by antenna, then by block, then from the lowest carrier up.

    With several antennas, each sends its share of the header's bits and of the payload's.

    Attributes:
        pilots: (antennas, pilots, BLOCKS).
        preambles: each antenna's.
    """

    layout: CombLayout

    def __init__(self, params: OfdmParameters, layout: CombLayout, spreading: Spreading) -> None:
        super().__init__(params)
        self.layout, self.spreading, antennas = layout, spreading, layout.senders
        self.users, self.user = len(spreading.codes), spreading.user
        self.header_bits = antennas * 2 * BLOCKS * len(layout.header_carriers)
        self.channel_bits = antennas * self.constellation.bits * BLOCKS * len(spreading.carriers)
        self.cell_energy = layout.data_energy
        # A receive antenna hears the power of one transmit antenna in all.
        self.symbol_energy = layout.data_energy * np.sum(spreading.codes[self.user] ** 2) / antennas
        self.pilot_prominence = layout.pilot_energy / layout.data_energy
        self.pilots, self.preambles = layout.pilots[None], [preamble(layout)]
        self.header_mask = np.zeros(self.header_bits, np.uint8)

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        parts = zip(self._scaled_cells(header, payload), self.preambles, strict=True)
        rows = [ofdm_frames(self.layout, training, cells) for cells, training in parts]
        return rows[0] if len(rows) == 1 else np.vstack(rows)

    def cells(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        cells = np.fft.fftshift(np.stack(self._scaled_cells(header, payload), axis=1), axes=-1)
        return cells / np.float32(np.sqrt(self.cell_energy))

    @functools.cached_property
    def plan(self) -> SymbolPlan:
        layout, spread, middle = self.layout, self.spreading, self.layout.carriers // 2
        pilots = np.zeros((layout.senders, BLOCKS, layout.carriers), complex)
        blocks = np.arange(BLOCKS)[:, None]
        columns = middle + layout.by_block(layout.pilot_carriers)
        pilots[:, blocks, columns] = self.pilots.mT / np.sqrt(self.cell_energy)
        data = np.zeros((BLOCKS, layout.carriers), bool)
        data[blocks, middle + layout.by_block(layout.data_carriers)] = True

        centres = middle + layout.carriers * np.arange(layout.senders * BLOCKS)[:, None]
        header_cells, payload_cells = (
            centres + np.tile(layout.by_block(carriers.ravel()), (layout.senders, 1))
            for carriers in (layout.header_carriers, spread.carriers)
        )
        header = Precoding.direct(header_cells, constellation("qpsk"))
        payload = Precoding(
            cells=payload_cells.reshape(-1, spread.carriers.shape[1]),
            matrix=spread.codes.T,
            constellation=self.constellation,
            signs=np.tile(spread.signs, (len(centres), 1)),
        )
        return SymbolPlan(
            grid=Grid(data, pilots),
            precodings=(header, payload),
            header=np.arange(header.count),
            payload=header.count + np.arange(self.user, payload.count, self.users),
        )

    @functools.cached_property
    def bit_places(self) -> np.ndarray:
        return self._places(self.channel_bits, self.constellation.bits)

    def header_llrs(self, header: SoftSymbols) -> np.ndarray:
        llrs = np.empty((len(header.means), self.header_bits), np.float32)
        llrs[:, self._places(self.header_bits, 2).ravel()] = super().header_llrs(header)
        return np.where(self.header_mask, -llrs, llrs)

    def _places(self, count: int, bits: int) -> np.ndarray:
        """On the air, bits are ordered by antenna, carrier, bit and block."""
        places = np.arange(count).reshape(self.layout.senders, -1, bits, BLOCKS)
        return places.transpose(0, 3, 1, 2).reshape(-1, bits)

    def _scaled_cells(self, header: np.ndarray, payload: np.ndarray) -> list[np.ndarray]:
        """Each antenna's (frames, BLOCKS, carriers), in the FFT's order, for unit power."""
        layout, spread, result = self.layout, self.spreading, []
        headers = np.split(header ^ self.header_mask, layout.senders, axis=-1)
        payloads = np.split(payload, layout.senders, axis=-1)
        for header_bits, payload_bits, pilots in zip(headers, payloads, self.pilots, strict=True):
            symbols = map_planes(payload_bits, self.constellation)
            cells = np.zeros((len(header), BLOCKS, layout.carriers), np.complex64)
            if spread.codes.size == 1 and spread.signs.min() > 0:
                cells[..., spread.carriers[:, 0]] = symbols[0]
            else:
                chips = np.tensordot(symbols, spread.codes.astype(np.complex64), (0, 0))
                cells[..., spread.carriers] = chips * spread.signs.astype(np.float32)
            cells[..., layout.header_carriers] = map_planes(header_bits, constellation("qpsk"))
            cells *= np.float32(np.sqrt(layout.data_energy))
            cells[..., layout.pilot_carriers] = pilots.T
            result.append(self._moved(cells) if layout.moves else cells)
        return result

    def _moved(self, cells: np.ndarray) -> np.ndarray:
        carriers, moved = np.arange(-self.layout.edge, self.layout.edge + 1), np.zeros_like(cells)
        moved[:, np.arange(BLOCKS)[:, None], self.layout.by_block(carriers)] = cells[..., carriers]
        return moved
