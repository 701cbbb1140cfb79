"""Frames of zero-padded blocks, shaped at two samples a symbol so that radios pass them whole."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.layout import preamble_layout
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.modulation import constellation
from hilbench.waveforms.preamble import preamble
from hilbench.waveforms.precoders import precoder
from hilbench.waveforms.symbol_map import SymbolMap

OVERSAMPLING = 2
PULSE_REACH = 12  # samples on each side
_ROLL_OFF = 0.6
_HEADER_BITS = 96
_TRAINING_SYMBOLS = 64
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


class ZpWaveform:
    """The middle blocks are training. Every block also has one known symbol, its pilot."""

    users, user = 1, 0

    def __init__(self, settings: WaveformSettings) -> None:
        self.precoder, self.blocks = precoder(settings), settings.frame_blocks
        size, count = self.precoder.shape
        lead = PULSE_REACH + OVERSAMPLING * settings.padding // 2
        body = -(-(lead + OVERSAMPLING * self.blocks * size + PULSE_REACH) // 16) * 16
        _check(settings, body)
        self.layout = preamble_layout(settings, body)
        self.first_symbol = self.layout.preamble_samples + lead  # the sample of its peak

        trained = min(-(-_TRAINING_SYMBOLS // count), self.blocks)
        self.training_blocks = (self.blocks - trained) // 2 + np.arange(trained)
        # The pilot's place moves, since a precoder may leave one place in a fade.
        self.pilots = np.arange(self.blocks) * count + np.arange(self.blocks) * 13 % count
        training = self.training_blocks[:, None] * count + np.arange(count)
        known, alphabet = np.union1d(self.pilots, training), constellation(settings.modulation)
        self.map = SymbolMap(alphabet, self.blocks * count, known, _HEADER_BITS)
        self.pilot_values = self.map.known_values[np.searchsorted(known, self.pilots)]
        self.training = self.map.known_values[np.searchsorted(known, training)] @ self.precoder.T
        self.header_bits, self.channel_bits = len(self.map.header), self.map.channel_bits
        self.symbol_energy = body / self.map.energy

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        layout, frames = self.layout, len(header)
        symbols = self.map.symbols(header, payload[0]).reshape(frames, self.blocks, -1)
        chips = (symbols @ self.precoder.T).reshape(frames, -1)
        shape = pulse(np.arange(-PULSE_REACH, PULSE_REACH + 1)) * np.sqrt(self.symbol_energy)
        samples = np.zeros((frames, layout.frame_samples), np.complex64)
        samples[:, self.first_symbol :: OVERSAMPLING][:, : chips.shape[1]] = chips
        for frame in samples:
            frame[:] = np.convolve(frame, shape, "same")
        samples[:, : layout.preamble_samples] = preamble(layout)
        return samples.reshape(1, -1)


def _check(settings: WaveformSettings, body: int) -> None:
    if (settings.tx_antennas, settings.rx_antennas) != (1, 1):
        raise ConfigError("mobile-zp has one antenna at each end. For more, use mobile-mimo.")
    if settings.padding < (least := int(np.ceil(settings.delay_span / OVERSAMPLING))):
        raise ConfigError(
            f"A padding of {settings.padding} symbols is shorter than waveform.delay_span "
            f"({settings.delay_span:g} samples). Set waveform.padding to at least {least}. To "
            "study too little padding, sweep paper-zp."
        )
    if body > _MOST_SAMPLES:
        raise ConfigError(
            f"A frame would last {body:,} samples, and a live link takes up to {_MOST_SAMPLES:,}. "
            "Lower waveform.frame_blocks."
        )
