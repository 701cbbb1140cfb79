"""`paper-ofdm-pilots`: as `paper-ofdm`, with the channel estimated from each block's pilots."""

import numpy as np

from hilbench.channel.block_fading import jakes_functions
from hilbench.core.errors import ConfigError
from hilbench.core.settings import Settings
from hilbench.estimators.pilot_block import PilotBlockEstimator, Statistics, even_layout
from hilbench.maths.bases import orthonormal, time_basis
from hilbench.studies.simulators.base import Mode, Score
from hilbench.studies.simulators.ofdm import OfdmSimulator


class PilotSimulator(OfdmSimulator):
    has_pilots = True

    def __init__(self, settings: Settings, receivers: tuple[str, ...], mode: Mode) -> None:
        super().__init__(settings, receivers, mode)
        self._estimator = None if mode.csi == "true" else self._design()

    def lay_out(self, n: int) -> tuple[slice, np.ndarray, np.ndarray]:
        waveform = self.settings.waveform
        if self.settings.study.active_carriers is not None:
            raise ConfigError(
                f"{self.settings.profile} uses every carrier. Leave study.active_carriers out."
            )
        self._layout = even_layout(
            n, waveform.pilots, waveform.pilot_reach, waveform.data_to_pilot_energy
        )
        return slice(0, n), self._layout.data.astype(float), self._layout.pilots

    def _design(self) -> PilotBlockEstimator:
        receiver, study, n = self.settings.receiver, self.settings.study, len(self.prior)
        if receiver.estimator not in ("ls", "lmmse"):
            raise ConfigError(
                f"{self.settings.profile} has no {receiver.estimator} estimator. "
                "Choose ls or lmmse."
            )
        doppler, profile = self.fading.doppler, self.fading.profile
        # Without Doppler, the Karhunen–Loève functions after the first would be arbitrary.
        basis = time_basis(
            receiver.basis, n, study.basis_functions, max(doppler, 0.01), study.basis_oversampling
        )
        window = self.bank.window if study.basis_variant == "ow" else np.ones(n)
        if study.basis_variant != "plain":
            basis = orthonormal(basis, window)
        statistics = Statistics(jakes_functions(n, doppler), profile.powers, self.noise)
        known = statistics if receiver.estimator == "lmmse" else None
        return PilotBlockEstimator(self._layout, profile.delays, basis, window, known)

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        sent = self.send_symbols(batch, blocks)
        known, errors = sent.channel, {}
        if self._estimator:
            known, window = self._estimator.estimate(sent.samples), self.bank.window
            windowed = known.windowed(window).distance(sent.channel.windowed(window))
            errors["channel_mse"] = float(known.distance(sent.channel).mean())
            errors["windowed_channel_mse"] = float(windowed.mean())
        samples = sent.samples - known.samples(self.pilots)
        return {
            name: Score(self.count(name, sent, known, samples), sent.bits[0].size, means=errors)
            for name in self.receivers
        }
