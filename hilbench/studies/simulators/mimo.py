"""`paper-mimo`: the channel of `paper-ofdm` on every link, drawn independently."""

import math

import numpy as np

from hilbench.channel.block_fading import complex_normal
from hilbench.core.settings import Settings
from hilbench.equalizers.block_band import (
    RECIPES,
    Estimates,
    block_band_dfe,
    block_band_turbo,
    recipe,
)
from hilbench.maths.block_channel import BlockChannel
from hilbench.studies.simulators import block_receivers
from hilbench.studies.simulators.base import Mode, Score
from hilbench.studies.simulators.ofdm import OfdmSimulator

_WHOLE_MATRIX = "full-block"
_CHANNEL, _NOISE = range(2)
# Noise below these shares of the signal drowns in rounding. A window tapers the noise too.
_LEAST_NOISE_SINGLE, _LEAST_NOISE_DOUBLE = 1e-5, 1e-13


class MimoSimulator(OfdmSimulator):
    """The transmitters share the power of one, as they do in the emulator."""

    offered = (*RECIPES, _WHOLE_MATRIX)
    has_antennas = True

    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None:
        super().__init__(settings, receivers, mode)
        waveform = settings.waveform
        self._rx, self._tx = waveform.rx_antennas, waveform.tx_antennas
        self._recipes = {
            name: recipe(name, waveform.modulation) for name in self.receivers if name in RECIPES
        }
        self.batch_blocks = max(self.batch_blocks // (self._rx * self._tx * 16), 1) * 16

    def snr_db_for_esn0(self, esn0_db: float) -> float:
        return super().snr_db_for_esn0(esn0_db) + 10 * math.log10(self._tx)

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        rx, tx, n = self._rx, self._tx, len(self.prior)
        shape = (blocks, np.count_nonzero(self.prior), tx, self.points.bits)
        bits = self.payload_rng(batch).integers(2, size=shape, dtype=np.uint8)
        carriers = np.zeros((blocks, rx, tx, n), complex)
        carriers[..., self.active] = self.points.map(bits).mT[:, None]

        own_seed = self.settings.channel.seed
        seed = self.settings.seed if own_seed is None else own_seed
        drawn = self.fading.draw([seed, batch, _CHANNEL], blocks * rx * tx)
        links = BlockChannel(drawn.time / math.sqrt(tx), drawn.response)
        samples = links.samples(carriers.reshape(-1, n)).reshape(carriers.shape).sum(axis=2)
        noise = complex_normal(np.random.default_rng([seed, batch, _NOISE]), *samples.shape)
        samples += noise * math.sqrt(self.noise)

        scores = {}
        for name in self.receivers:
            whole = name == _WHOLE_MATRIX
            symbols = self._dense(links, samples) if whole else self._banded(name, links, samples)
            wrong = self.points.hard_bits(symbols) != bits
            scores[name] = Score(np.count_nonzero(wrong, axis=(1, 2, 3)), bits[0].size)
        return scores

    def _banded(self, name: str, links: BlockChannel, samples: np.ndarray) -> np.ndarray:
        """Unbiased symbols, (blocks, active carriers, tx)."""
        chosen, receiver, n = self._recipes[name], self.settings.receiver, len(self.prior)
        q, active = receiver.q * chosen.banded, self.active
        window = self.bank.window if chosen.windowed else np.ones(n)
        like = block_receivers.RECIPES["ble" if chosen.banded else "one-tap"]
        row = self.bank.noise_row(window, like)[: 2 * q + 1]
        double = block_receivers.least_power(row, n) < _LEAST_NOISE_SINGLE
        row[0] += _LEAST_NOISE_DOUBLE
        received = np.fft.fft(samples * window, norm="ortho")[..., active].mT
        band = self._band(links.windowed(window), q)[:, active]
        iterations = receiver.iterations if chosen.turbo else 1
        system = band, received, row, self.points
        found = block_band_turbo(*system, iterations, chosen.bit_level, double)
        if not chosen.feedback:
            return found.symbols
        margin = q * chosen.windowed  # the window has gathered the rows just beyond the edges
        rows = slice(max(active.start - margin, 0), min(active.stop + margin, n))
        pad = (0, 0), (active.start - rows.start, rows.stop - active.stop), (0, 0)
        linear, data = Estimates(*(np.pad(field, pad) for field in found)), self.prior[rows] > 0
        band, power = self._band(links, q)[:, rows], max(row[0].real, _LEAST_NOISE_SINGLE)
        return block_band_dfe(band, linear, data, power, self.points).symbols[:, data]

    def _band(self, links: BlockChannel, q: int) -> np.ndarray:
        band = links.band(q)
        return band.reshape(-1, self._rx, self._tx, *band.shape[1:]).transpose(0, 3, 1, 4, 2)

    def _dense(self, links: BlockChannel, samples: np.ndarray) -> np.ndarray:
        """Linear MMSE with the whole matrix, in double precision."""
        rx, tx = self._rx, self._tx
        received = np.fft.fft(samples, norm="ortho")[..., self.active]
        count, symbols = received.shape[-1], []
        for block, spectra in enumerate(received):
            parts = links[block * rx * tx : (block + 1) * rx * tx].matrix(self.active)
            parts = parts.reshape(rx, tx, count, count).transpose(0, 2, 3, 1)
            matrix = parts.reshape(rx * count, count * tx)
            inverse = np.linalg.inv(matrix.conj().T @ matrix + self.noise * np.eye(count * tx))
            kept = 1 - self.noise * inverse.diagonal().real
            symbols.append(inverse @ (spectra.ravel() @ matrix.conj()) / np.maximum(kept, 1e-30))
        return np.reshape(symbols, (-1, count, tx))
