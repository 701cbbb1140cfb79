"""`paper-ofdm`: one block at a time, with timing, carrier and channel given."""

import math
from typing import NamedTuple

import numpy as np

from hilbench.channel.block_fading import BlockFading, complex_normal
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.core.settings.fields import choose
from hilbench.equalizers.banded import Matched
from hilbench.maths.block_channel import BlockChannel
from hilbench.modulation import constellation
from hilbench.studies.simulators.base import Mode, Score, Simulator
from hilbench.studies.simulators.block_receivers import RECIPES, BlockReceivers

MAX_WHOLE_MATRIX = 1024  # carriers
MAX_SNR_DB = 100
_CHANNEL, _NOISE, _PAYLOAD = range(3)


class Blocks(NamedTuple):
    bits: np.ndarray  # (blocks, symbols, bits)
    carriers: np.ndarray  # (blocks, n), without pilots
    channel: BlockChannel
    noise: np.ndarray
    samples: np.ndarray


class OfdmSimulator(Simulator):
    offered: tuple[str, ...] = (*RECIPES, "mfb")
    has_pilots = has_antennas = False

    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None:
        self.settings, self.mode = settings, mode
        self.receivers = tuple(choose("receiver", name, list(self.offered)) for name in receivers)
        self._refuse_the_unmodelled()
        n = settings.waveform.carriers
        self.batch_blocks = max(16, 32768 // n)
        self.points = constellation(settings.waveform.modulation)
        self.fading = BlockFading(settings)
        self.active, self.prior, self.pilots = self.lay_out(n)
        self._power = float(self.prior.sum() + np.sum(abs(self.pilots) ** 2)) / n
        self.noise = self._power * 10 ** (-(settings.channel.snr_db or 0.0) / 10)
        self.bank = BlockReceivers(
            settings, self.fading.doppler, self.prior, self.active, self.noise
        )

    def lay_out(self, n: int) -> tuple[slice, np.ndarray, np.ndarray]:
        """The active carriers, each carrier's data power, and the pilots."""
        count = self.settings.study.active_carriers or 3 * n // 4
        if count > n:
            raise ConfigError(
                f"study.active_carriers ({count}) exceeds waveform.carriers ({n}). Lower it."
            )
        active, prior = slice((n - count) // 2, (n + count) // 2), np.zeros(n)
        prior[active] = 1
        return active, prior, np.zeros(n)

    def snr_db_for_esn0(self, esn0_db: float) -> float:
        return esn0_db + 10 * math.log10(self._power)

    @property
    def bits_per_symbol(self) -> float:
        return self.points.bits

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        sent = self.send_symbols(batch, blocks)
        return {
            name: Score(self.count(name, sent, sent.channel, sent.samples), sent.bits[0].size)
            for name in self.receivers
        }

    def payload_rng(self, batch: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, batch, _PAYLOAD])

    def send_symbols(self, batch: int, blocks: int) -> Blocks:
        data = self.prior > 0
        shape = (blocks, int(data.sum()), self.points.bits)
        bits = self.payload_rng(batch).integers(2, size=shape, dtype=np.uint8)
        carriers = np.zeros((blocks, len(data)), complex)
        carriers[:, data] = self.points.map(bits)
        return self.send(batch, bits, carriers)

    def send(self, batch: int, bits: np.ndarray, carriers: np.ndarray) -> Blocks:
        own_seed = self.settings.channel.seed
        seed = self.settings.seed if own_seed is None else own_seed
        channel = self.fading.draw([seed, batch, _CHANNEL], len(bits))
        noise = complex_normal(np.random.default_rng([seed, batch, _NOISE]), *carriers.shape)
        noise *= math.sqrt(self.noise)
        return Blocks(
            bits, carriers, channel, noise, channel.samples(carriers + self.pilots) + noise
        )

    def count(
        self, name: str, sent: Blocks, known: BlockChannel, samples: np.ndarray
    ) -> np.ndarray:
        """Each block's bit errors. Only the matched filter bound sees what was sent."""
        if name == "mfb":
            energy = sent.channel.column_energy()
            found = Matched(energy * sent.carriers + sent.channel.matched(sent.noise), energy)
        else:
            found = self.bank.equalize(name, known, samples)
        data = self.prior > 0
        return self.wrong_bits(found.output[:, data], found.gain[:, data], sent).sum(axis=1)

    def wrong_bits(self, output: np.ndarray, gain: np.ndarray, sent: Blocks) -> np.ndarray:
        """(blocks, symbols). Taylor's gain can be negative, which must not flip a decision."""
        symbols = output / np.maximum(abs(gain), np.finfo(np.float32).tiny ** 0.5)
        return np.count_nonzero(self.points.hard_bits(symbols) != sent.bits, axis=-1)

    def _refuse_the_unmodelled(self) -> None:
        waveform, profile = self.settings.waveform, self.settings.profile
        live_only = {
            "--sync": self.mode.sync,
            "channel coding": waveform.code != "none",
            "second antenna": waveform.tx_antennas * waveform.rx_antennas > 1
            and not self.has_antennas,
            "pilots to estimate from": self.mode.csi == "estimated" and not self.has_pilots,
        }
        for what, asked in live_only.items():
            if asked:
                raise ConfigError(f"{profile} has no {what}. Sweep a mobile profile for that.")
        snr_db = self.settings.channel.snr_db
        if snr_db is None or snr_db > MAX_SNR_DB:
            raise ConfigError(
                f"The equalizers of {profile} are designed for the noise, so there must be some. "
                f"Give an SNR of at most {MAX_SNR_DB} dB."
            )
        for name in self.receivers:
            if name.startswith("full-") and waveform.carriers > MAX_WHOLE_MATRIX:
                raise ConfigError(
                    f"{name} works on the whole matrix, and takes up to {MAX_WHOLE_MATRIX} "
                    f"carriers, not {waveform.carriers}. Choose a banded receiver."
                )
