"""Frames of zero-padded blocks, shaped at two samples a symbol so that radios pass them whole."""

import functools
import math

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.grid import Grid
from hilbench.dsp.preamble import preamble
from hilbench.dsp.stages import lead_ramp
from hilbench.dsp.symbol_plan import Precoding, SymbolPlan
from hilbench.families.framed.parameters import FrameParameters, frame_timing
from hilbench.families.framed.symbol_map import MappedWaveform, SymbolMap
from hilbench.families.zp.precoders import precoder
from hilbench.kernels.padded_front import OVERSAMPLING

PULSE_REACH = 12  # samples on each side
_ROLL_OFF = 0.6
_HEADER_BITS = 96
_TRAINING_SYMBOLS = 64
_PULSE_TAPS = 3  # beyond the delay span, for the pulse's tails
_MOST_SAMPLES = 1 << 17
_FREQUENCIES = (np.arange(64) + 0.5) / 64 * (1 + _ROLL_OFF) / 2  # over the symbol rate
_ROOT = np.cos(np.pi / 2 * np.clip((_FREQUENCIES - 0.5) / _ROLL_OFF + 0.5, 0, 1))


def pulse(times: np.ndarray, matched: bool = False) -> np.ndarray:
    """The root-raised cosine of unit energy, at times in samples; or its matched filter's output.

    >>> abs(pulse(np.array([0, 2, 4]), matched=True)).round(4).tolist()
    [1.0, 0.0, 0.0]
    """
    waves = np.cos(2 * np.pi / OVERSAMPLING * times[..., None] * _FREQUENCIES)
    return waves @ (_ROOT**2 if matched else _ROOT / np.sqrt(OVERSAMPLING)) / np.sum(_ROOT**2)


class ZpParameters(FrameParameters, frozen=True, kw_only=True):
    """The `[waveform]` keys of these names."""

    block_symbols: int
    padding: int
    frame_blocks: int
    precoder: str
    precoder_matrix: tuple[float, ...]


class ZpWaveform(MappedWaveform):
    """The middle blocks are training. Every block also has one known symbol, its pilot.

    The padding makes the channel's convolution cyclic. So the grid holds the DFT of each block
    with its padding, at one sample a symbol, and the training blocks are its pilots.

    Attributes:
        order: of the channel that the receiver assumes. It is the padding, if that is enough.
        spill: the samples by which a block reaches into the next, if it is not.
        heard_blocks: those of a frame, and with any spill one more, for the last one's tail.
    """

    params: ZpParameters
    uses_far_paths = False  # the padding is all the room there is

    def __init__(self, params: ZpParameters) -> None:
        super().__init__(params)
        self.precoder, self.blocks = precoder(params), params.frame_blocks
        size, count = self.precoder.shape
        self.least_padding = math.ceil(params.delay_span / OVERSAMPLING)
        is_enough = params.padding >= self.least_padding
        self.order = params.padding if is_enough else self.least_padding + _PULSE_TAPS
        self.spill = self.order - params.padding
        self.heard_blocks = self.blocks + (self.spill > 0)
        lead = PULSE_REACH + OVERSAMPLING * self.order // 2
        body = lead + OVERSAMPLING * (self.blocks * size + self.spill) + PULSE_REACH
        body = -(-body // 16) * 16
        _check(params, body, self.order)
        self.layout = frame_timing(params, body)
        self.first_symbol = self.layout.preamble_samples + lead  # the sample of its peak

        trained = min(-(-max(_TRAINING_SYMBOLS, 4 * self.spill) // count), self.blocks)
        self.training_blocks = (self.blocks - trained) // 2 + np.arange(trained)
        # The pilot's place moves, since a precoder may leave one place in a fade.
        self.pilots = np.arange(self.blocks) * count + np.arange(self.blocks) * 13 % count
        training = self.training_blocks[:, None] * count + np.arange(count)
        known = np.union1d(self.pilots, training)
        self.map = SymbolMap(self.constellation, self.blocks * count, known, _HEADER_BITS)
        self.pilot_values = self.map.known_values[np.searchsorted(known, self.pilots)]
        self.training = self.map.known_values[np.searchsorted(known, training)] @ self.precoder.T
        self.header_bits, self.channel_bits = len(self.map.header), self.map.channel_bits
        self.symbol_energy = body / self.map.energy
        self.cell_energy = self.symbol_energy * count / size
        # Of the receiver's taps, a symbol apart, in samples from the middle of the paths.
        self.tap_delays = OVERSAMPLING * (np.arange(self.order + 1) - self.order / 2)

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        layout, frames = self.layout, len(header)
        chips = self._chips(header, payload).reshape(frames, -1)
        shape = pulse(np.arange(-PULSE_REACH, PULSE_REACH + 1)) * np.sqrt(self.symbol_energy)
        samples = np.zeros((frames, layout.frame_samples), np.complex64)
        samples[:, self.first_symbol :: OVERSAMPLING][:, : chips.shape[1]] = chips
        for frame in samples:
            frame[:] = np.convolve(frame, shape, "same")
        samples[:, : layout.preamble_samples] = preamble(layout)
        return samples.reshape(1, -1)

    def cells(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        return self._to_cells(self._chips(header, payload))[:, None].astype(np.complex64)

    @functools.cached_property
    def plan(self) -> SymbolPlan:
        size = len(self.precoder)
        data, pilots = np.ones((self.blocks, size), bool), np.zeros((self.blocks, size), complex)
        data[self.training_blocks] = False
        pilots[self.training_blocks] = self._to_cells(self.training)
        precoding = Precoding(
            cells=np.arange(data.size).reshape(data.shape),
            matrix=self._to_cells(self.precoder.T).T,
            constellation=self.constellation,
        )
        return SymbolPlan(Grid(data, pilots), (precoding,), self.map.header, self.map.payload)

    def block_times(self, start: float) -> np.ndarray:
        first = round(start + self.first_symbol + self.tap_delays[0])
        return first + OVERSAMPLING * np.arange(self.grid.data.size).reshape(self.blocks, -1)

    def delay_response(self, delays: np.ndarray) -> np.ndarray:
        return self.tap_response(pulse(self.tap_delays - delays[:, None], matched=True))

    def tap_response(self, taps: np.ndarray) -> np.ndarray:
        """From (..., order + 1) taps to (..., carriers)."""
        return taps @ lead_ramp(len(self.precoder), self.tap_delays / OVERSAMPLING)

    def _chips(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """(frames, blocks, symbols + padding)."""
        symbols = self.map.symbols(header, payload[0]).reshape(len(header), self.blocks, -1)
        return symbols @ self.precoder.T

    def _to_cells(self, chips: np.ndarray) -> np.ndarray:
        """The DFT along the last axis, for cells of unit mean energy."""
        return np.fft.fftshift(np.fft.fft(chips), axes=-1) / np.sqrt(self.precoder.shape[1])


def _check(params: ZpParameters, body: int, order: int) -> None:
    if params.tx_antennas > 1:
        raise ConfigError("mobile-zp has one transmit antenna. For more, use mobile-mimo.")
    if params.padding < order >= params.block_symbols:
        raise ConfigError(
            f"With so little padding, the channel's order ({order}) must be less than "
            f"waveform.block_symbols ({params.block_symbols}). Use longer blocks, or more padding."
        )
    if body > _MOST_SAMPLES:
        raise ConfigError(
            f"A frame would last {body:,} samples, and a live link takes up to {_MOST_SAMPLES:,}. "
            "Lower waveform.frame_blocks."
        )
