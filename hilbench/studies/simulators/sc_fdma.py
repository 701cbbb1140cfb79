"""`paper-sc-fdma`: a fresh channel for each block, which the receivers are given."""

import numpy as np

from hilbench.channel.profiles import delay_profile
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.equalizers.single_carrier import RECIPES, checked_name, combine, equalize
from hilbench.studies.simulators.base import Mode, Score
from hilbench.studies.simulators.still import StillSimulator

_SYMBOLS_AT_ONCE = 1 << 15


class ScFdmaSimulator(StillSimulator):
    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None:
        super().__init__(settings, receivers, mode)
        if mode.csi == "estimated" or settings.receiver.estimator != "lmmse":
            raise ConfigError("paper-sc-fdma estimates no channel. Sweep mobile-sc-fdma for that.")
        offered = [*RECIPES, "mfb"]
        self.receivers = tuple(checked_name(name, self.alphabet, offered) for name in receivers)
        self._profile, self._size = delay_profile(settings), settings.waveform.carriers
        self._memory = round(self._profile.delays[-1])
        if self._memory >= self._size:
            raise ConfigError(
                f"The channel's memory ({self._memory} samples) must be less than a block of "
                f"{self._size}. Raise waveform.carriers."
            )
        self.batch_blocks = max(16, _SYMBOLS_AT_ONCE // self._size)

    def snr_db_for_esn0(self, esn0_db: float) -> float:
        return esn0_db

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        size, shape = self._size, (self.settings.waveform.rx_antennas, blocks)
        bits = self.draw_bits(batch, blocks, size)
        sent = self.alphabet.map(bits).astype(complex)
        response = np.fft.fft(self.draw_taps(batch, self._profile, *shape), size)
        noise = self.draw_noise(batch, *shape, size)
        seen = combine(response, response * np.fft.fft(sent, norm="ortho") + noise, self.noise)
        passes, scores = self.settings.receiver.iterations, {}
        for name in self.receivers:
            if name == "mfb":
                matched = np.fft.ifft(combine(response, noise, 0).matched, norm="ortho")
                found = sent + matched / seen.energy.mean(axis=1, keepdims=True)
            else:
                found = equalize(RECIPES[name], seen, self.alphabet, self._memory, passes, sent)[0]
            data = size - self._memory if name.endswith("-known") else size
            errors = self.wrong_bits(found[:, :data], bits[:, :data])
            scores[name] = Score(errors, data * self.alphabet.bits)
        return scores
