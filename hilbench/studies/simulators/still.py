"""What the simulators share whose channel holds still during a draw."""

import numpy as np

from hilbench.channel.block_fading import complex_normal
from hilbench.channel.profiles import DelayProfile
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.core.settings.channel import ChannelSettings
from hilbench.equalizers.feedback import nearest_index
from hilbench.modulation import constellation
from hilbench.studies.simulators.base import Mode, Simulator

_MODELLED = {"model", "seed", "snr_db", "taps", "decay_samples"}
_MODELLED |= {"delays_ns", "delays_samples", "powers_db"}
_CHANNEL, _NOISE, _PAYLOAD = range(3)


class StillSimulator(Simulator):
    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None:
        plain, channel = ChannelSettings(), settings.channel
        live_only = {
            "--sync": mode.sync,
            "channel coding": settings.waveform.code != "none",
            "second transmit antenna": settings.waveform.tx_antennas > 1,
            "Doppler": settings.doppler_hz > 0,
        } | {
            f"channel.{key}": getattr(channel, key) != getattr(plain, key)
            for key in plain.__struct_fields__
            if key not in {*_MODELLED, "doppler", "doppler_hz", "speed_kmh"}
        }
        for what, asked in live_only.items():
            if asked:
                raise ConfigError(
                    f"{settings.profile} has no {what}. Sweep a mobile profile for that."
                )
        self.settings = settings
        self.alphabet = constellation(settings.waveform.modulation)
        self.noise = 0.0 if channel.snr_db is None else 10 ** (-channel.snr_db / 10)

    @property
    def bits_per_symbol(self) -> float:
        return self.alphabet.bits

    def draw_bits(self, batch: int, *shape: int) -> np.ndarray:
        rng = np.random.default_rng([self.settings.seed, batch, _PAYLOAD])
        return rng.integers(2, size=(*shape, self.alphabet.bits), dtype=np.uint8)

    def draw_noise(self, batch: int, *shape: int) -> np.ndarray:
        return complex_normal(self._channel_rng(batch, _NOISE), *shape) * np.sqrt(self.noise)

    def draw_taps(self, batch: int, profile: DelayProfile, *shape: int) -> np.ndarray:
        """(*shape, taps). Each path is moved to the nearest sample."""
        powers = np.bincount(np.rint(profile.delays).astype(int), profile.powers)
        if not profile.fades:
            return np.ones((*shape, 1), complex)
        gains = complex_normal(self._channel_rng(batch, _CHANNEL), *shape, len(powers))
        return gains * np.sqrt(powers)

    def wrong_bits(self, symbols: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """In each block."""
        found = self.alphabet.labels.take(nearest_index(symbols, self.alphabet.points), axis=0)
        return np.count_nonzero(found != bits, axis=(-2, -1))

    def _channel_rng(self, batch: int, purpose: int) -> np.random.Generator:
        own = self.settings.channel.seed
        return np.random.default_rng([self.settings.seed if own is None else own, batch, purpose])
