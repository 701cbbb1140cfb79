"""OFDM frames on any grid."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.frame import split_off_header
from hilbench.dsp.grid import Grid
from hilbench.dsp.modulation import constellation
from hilbench.dsp.preamble import preamble
from hilbench.dsp.symbol_plan import Precoding, SymbolPlan
from hilbench.families.framed.parameters import FrameParameters, frame_timing
from hilbench.families.framed.waveform import Waveform, ofdm_frames

_HEADER_SYMBOLS = 128
_LEAST_PAYLOAD = 64
_MOST_SAMPLES = 1 << 17


class GridWaveform(Waveform):
    """The header's QPSK symbols lie evenly among the data cells. The payload fills the rest."""

    def __init__(self, name: str, params: FrameParameters, grid: Grid) -> None:
        super().__init__(params)
        _check(name, params, grid)
        self.layout = frame_timing(params, grid.blocks * (params.carriers + params.cyclic_prefix))
        data = np.flatnonzero(grid.data)
        header, payload = split_off_header(data, (len(data) - _HEADER_SYMBOLS) // 8 * 8)
        self._header = Precoding.direct(header, constellation("qpsk"))
        self._payload = Precoding.direct(payload, self.constellation)
        numbers = np.arange(len(data))
        self._plan = SymbolPlan(
            grid=grid,
            precodings=(self._header, self._payload),
            header=numbers[: len(header)],
            payload=numbers[len(header) :],
        )
        self.header_bits = 2 * len(header)
        self.channel_bits = self.constellation.bits * len(payload)
        self.cell_energy = self.symbol_energy = 1 / float(grid.energies.mean())
        self.pilot_prominence = float(np.max(abs(grid.pilots) ** 2))

    @property
    def plan(self) -> SymbolPlan:
        return self._plan

    def cells(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        frames = len(header)
        cells = np.tile(self.grid.pilots, (frames, 1, 1, 1))
        for part, bits in (self._header, header), (self._payload, payload[0]):
            symbols = part.constellation.map(bits.reshape(frames, len(part.cells), -1))
            cells.reshape(frames, -1)[:, part.cells[:, 0]] = symbols
        return cells

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        cells = np.fft.ifftshift(self.cells(header, payload)[:, 0], axes=-1)
        cells *= np.float32(np.sqrt(self.cell_energy))
        return ofdm_frames(self.layout, preamble(self.layout), cells)


def _check(name: str, params: FrameParameters, grid: Grid) -> None:
    if not isinstance(grid, Grid):
        raise ConfigError(f"The family {name} must return a hilbench.Grid from grid().")
    if params.tx_antennas != 1 or grid.antennas != 1:
        raise ConfigError(f"The family {name} has one transmit antenna. For more, use mobile-mimo.")
    if grid.carriers != params.carriers:
        raise ConfigError(
            f"The grid of {name} has {grid.carriers} carriers, and waveform.carriers is "
            f"{params.carriers}. Build it from params.carriers."
        )
    if not grid.is_pilot.any() or grid.data.sum() < _HEADER_SYMBOLS + _LEAST_PAYLOAD:
        raise ConfigError(
            f"The grid of {name} needs pilots, and at least {_HEADER_SYMBOLS + _LEAST_PAYLOAD} "
            "data cells for the header and a payload."
        )
    if (edge := abs(grid.carrier_numbers[grid.occupied()]).max()) > params.edge_carrier:
        raise ConfigError(
            f"The grid of {name} uses carrier {edge}, beyond waveform.edge_carrier "
            f"({params.edge_carrier}), where the noise is measured. Leave those carriers empty."
        )
    if grid.blocks * (params.carriers + params.cyclic_prefix) > _MOST_SAMPLES:
        raise ConfigError(
            f"A frame of {name} would last over {_MOST_SAMPLES:,} samples. Use fewer blocks."
        )
