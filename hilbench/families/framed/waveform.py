"""How a framed family lays bits out in samples."""

from abc import ABC, abstractmethod

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.grid import Grid, carrier_numbers
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.modulation import Constellation, constellation
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols
from hilbench.dsp.symbol_plan import SymbolPlan
from hilbench.families.base import TruePaths
from hilbench.families.framed.parameters import FrameParameters

_TRUE_FUNCTIONS = 8  # polynomials that follow a true channel through a block


class Waveform(ABC):
    """Every frame starts with `dsp.preamble`, and carries a header and a payload."""

    layout: FrameTiming
    users, user = 1, 0  # how many there are, and the one who is received
    header_bits: int  # at least 48
    channel_bits: int  # of one user's payload in a frame: a multiple of 8
    # Where a sample's mean power is 1, the energy of one payload symbol and of one data cell.
    symbol_energy: float
    cell_energy: float
    pilot_prominence: float = 0.0  # see `Occupancy`
    uses_far_paths = True  # those anywhere in the prefix, beyond the layout's `delay_span`

    def __init__(self, params: FrameParameters) -> None:
        self.params = params
        self.constellation: Constellation = constellation(params.modulation)
        self.amplitude = float(np.sqrt(10 ** (-params.backoff_db / 10)))  # of the samples

    @abstractmethod
    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """Bits (frames, header_bits) and (users, frames, channel_bits) to complex64 samples.

        The shape is (antennas, frames × frame_samples), and each antenna's mean power is 1.
        """

    @abstractmethod
    def cells(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """The same bits as the cells of `grid`: (frames, antennas, blocks, carriers)."""

    @property
    @abstractmethod
    def plan(self) -> SymbolPlan:
        """The grid, and the symbols on it."""

    @property
    def grid(self) -> Grid:
        return self.plan.grid

    @property
    def cell_amplitude(self) -> float:
        """What a data cell of 1 becomes in the unitary FFT of the transmitted samples."""
        return self.amplitude * float(np.sqrt(self.cell_energy))

    @property
    def bit_places(self) -> np.ndarray:
        """(symbols, bits): where each payload symbol's bits are among the channel bits."""
        return np.arange(self.channel_bits).reshape(-1, self.constellation.bits)

    def header_llrs(self, header: SoftSymbols) -> np.ndarray:
        """(frames, header_bits), from the header's symbols."""
        return constellation("qpsk").soft_bits(*header).reshape(len(header.means), -1)

    def block_times(self, start: float) -> np.ndarray:
        """(blocks, carriers): the samples in each FFT window of a frame that begins at `start`."""
        layout = self.layout
        first = round(start + layout.preamble_samples + layout.prefix / 2)
        blocks = np.arange(self.grid.blocks)[:, None] * layout.block_samples
        return first + blocks + np.arange(layout.carriers)

    def delay_response(self, delays: np.ndarray) -> np.ndarray:
        """(paths, carriers): what each delay, in samples, does to the cells."""
        n = self.grid.carriers
        return np.exp(-2j * np.pi * np.outer(delays, carrier_numbers(n)) / n)

    def true_channel(self, starts: np.ndarray, paths: TruePaths) -> ChannelEstimate:
        """What a perfect estimator would find in the frames that begin at `starts`."""
        n, by_frame = self.grid.carriers, []
        basis = legendre_basis(n, min(_TRUE_FUNCTIONS, n))
        for start in starts.tolist():
            times = self.block_times(start)
            slid = paths.slide * (times.mean(axis=1) - start - self.layout.frame_samples / 2)
            responses = np.array([self.delay_response(paths.delays + extra) for extra in slid])
            by_frame.append(np.moveaxis(paths.gains(times) @ basis / n, 2, -1) @ responses)
        weights = np.array(by_frame) / self.amplitude
        return ChannelEstimate(weights=weights, basis=basis)


def ofdm_frames(layout: FrameTiming, training: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """One antenna's samples, (1, n), from (frames, blocks, carriers) in the FFT's order."""
    blocks = np.fft.ifft(cells, norm="ortho")
    blocks = np.concatenate([blocks[..., layout.carriers - layout.prefix :], blocks], axis=-1)
    samples = np.empty((len(cells), layout.frame_samples), np.complex64)
    samples[:, : layout.preamble_samples] = training
    samples[:, layout.preamble_samples :] = blocks.reshape(len(cells), -1)
    return samples.reshape(1, -1)
