"""`paper-zp`: streams of precoded blocks, each stream through one channel."""

import math

import numpy as np
from msgspec.structs import replace

from hilbench.channel.profiles import delay_profile
from hilbench.core.errors import ConfigError
from hilbench.core.parameters import Section
from hilbench.dsp.equalizers.precoded import design
from hilbench.dsp.estimators.subspace import blind_taps, check_blind, stack_depth
from hilbench.dsp.maths.convolution import convolution_matrix
from hilbench.dsp.receivers import receivers_named
from hilbench.families.models import ModelSetup, Score
from hilbench.families.static_channel import StaticChannelModel
from hilbench.families.zp.family import PADDED, UNDERPADDED
from hilbench.families.zp.precoders import is_matched, precoder

_ZEROS = [1, 0.9j, -0.9j, 1.3 * np.exp(5j * np.pi / 8)]
NOTCH = np.poly(_ZEROS) / np.linalg.norm(np.poly(_ZEROS))
_BATCH_BLOCKS = 2048
_LARGEST_STACK = 2048  # samples


class ZpModelParameters(Section, frozen=True):
    modulation: str
    block_symbols: int
    padding: int
    frame_blocks: int
    precoder: str
    precoder_matrix: tuple[float, ...]
    tx_antennas: int
    rx_antennas: int
    order_bound: int | None


class ZpModel(StaticChannelModel):
    """A draw is silence, one known block, `frame_blocks` scored ones, and a few that follow."""

    Parameters = ZpModelParameters
    offered = receivers_named([*PADDED, *UNDERPADDED])
    reads = frozenset({"receiver.estimator"})

    def __init__(self, params: ZpModelParameters, setup: ModelSetup) -> None:
        super().__init__(params, setup)
        self._size = params.block_symbols + params.padding
        self._filled = params.block_symbols / self._size
        self.noise *= self._filled
        self._profile, self._order = None, len(NOTCH) - 1
        if (channel := setup.scenario.channel).model.lower() != "notch":
            overlapping = replace(setup.scenario, channel=replace(channel, allow_overlap=True))
            self._profile = delay_profile(overlapping)
            self._order = round(self._profile.delays[-1])
        self._bound = self._order if params.order_bound is None else params.order_bound
        estimator, csi = setup.options.estimator, setup.mode.csi
        self._blind = estimator == "blind"
        self._estimated = csi == "estimated" or (estimator != "lmmse" and csi is None)
        self._check()
        self._fixed = None if is_matched(params) else precoder(params)
        self._trailing = max(self._order, self._bound) + 2
        self.batch_blocks = params.frame_blocks * max(_BATCH_BLOCKS // params.frame_blocks, 1)

    def snr_db_for_esn0(self, esn0_db: float) -> float:
        return esn0_db + 10 * math.log10(self._filled)

    def run(self, batch: int, blocks: int) -> dict[str, Score]:
        scored = self.params.frame_blocks
        draws, length = -(-blocks // scored), 1 + scored + self._trailing
        bits = self.draw_bits(batch, draws, length, self.params.block_symbols)
        noises = self.draw_noise(batch, draws, length, self._size)
        channels = np.tile(NOTCH, (draws, 1))
        if self._profile is not None:
            channels = self.draw_taps(batch, self._profile, draws)
        results = [self._draw(*each) for each in zip(channels, bits, noises, strict=True)]
        scores = {}
        for name in self.receivers:
            errors, misses = np.transpose([result[name] for result in results])
            means = {"channel_misalignment": float(misses.mean())} if self._estimated else {}
            each = scored * bits[0, 0].size
            scores[name] = Score(errors.astype(int), each, blocks=draws * scored, means=means)
        return scores

    def _draw(
        self, taps: np.ndarray, bits: np.ndarray, noise: np.ndarray
    ) -> dict[str, tuple[int, float]]:
        """Each receiver's bit errors, and 1 - |cosine|² between its channel and the true one."""
        symbols, scored = self.alphabet.map(bits), slice(1, 1 + self.params.frame_blocks)
        matrix = precoder(self.params, taps) if self._fixed is None else self._fixed
        links, results = {}, {}
        for name, spec in self.specs.items():
            serial = spec.overlap == "serial"
            if serial not in links:
                sent = symbols if serial else symbols @ matrix.T
                stream = np.convolve(sent.ravel(), taps)[: sent.size] + noise.ravel()[: sent.size]
                received, known = stream.reshape(sent.shape), taps
                if self._estimated:
                    blind = self._blind and not serial
                    shape = blind_taps(received[scored], matrix, self._bound)[0] if blind else None
                    known = self._trained(sent[0], received[0], shape)
                links[serial] = received, known
            received, known = links[serial]
            blocks = received.reshape(-1, 1) if serial else received
            equalized = design(spec, known, matrix, self.noise).apply(blocks, self.alphabet.points)
            found = equalized.means.reshape(symbols.shape)
            errors = int(self.wrong_bits(found[scored], bits[scored]).sum())
            results[name] = errors, misalignment(known, taps)
        return results

    def _trained(self, sent: np.ndarray, seen: np.ndarray, shape: np.ndarray | None) -> np.ndarray:
        """Least squares on the known block: of every tap, or only of the scale of `shape`."""
        basis = np.eye(self._bound + 1) if shape is None else shape[:, None]
        regressors = convolution_matrix(sent, self._bound + 1)[: len(seen)] @ basis
        return basis @ np.linalg.lstsq(regressors, seen)[0]

    def _check(self) -> None:
        params, order = self.params, max(self._order, self._bound)
        if params.rx_antennas > 1:
            raise ConfigError("paper-zp has one receive antenna. For more, use paper-sc-fdma.")
        if order >= params.block_symbols:
            raise ConfigError(
                f"The channel's order ({order}) must be less than waveform.block_symbols "
                f"({params.block_symbols}). Use longer blocks."
            )
        if params.padding < self._order and (
            unfit := [name for name in self.receivers if name in PADDED]
        ):
            raise ConfigError(
                f"{unfit[0]} needs a padding of the channel's order, {self._order}, not "
                f"{params.padding}. Raise waveform.padding, or use {', '.join(UNDERPADDED[:-1])}."
            )
        if self._estimated and is_matched(params):
            raise ConfigError("A matched precoder presumes a known channel. Use --csi true.")
        if blind := self._estimated and self._blind:
            check_blind(params.frame_blocks, params.block_symbols, params.padding, self._bound)
        if not params.padding and "stacked-zf" in self.receivers:
            raise ConfigError("stacked-zf needs padding. Set waveform.padding to at least 1.")
        stacks = blind or "stacked-zf" in self.receivers
        if stacks and stack_depth(params.padding, order) * self._size > _LARGEST_STACK:
            raise ConfigError(
                f"So little padding needs stacks of more than {_LARGEST_STACK} samples. Raise "
                "waveform.padding, or use shorter blocks."
            )


def misalignment(estimate: np.ndarray, taps: np.ndarray) -> float:
    """0 where the two differ only in scale, and 1 where they are orthogonal."""
    shared = min(len(estimate), len(taps))
    cosine = np.vdot(estimate[:shared], taps[:shared]) / np.linalg.norm(estimate)
    return max(float(1 - abs(cosine / np.linalg.norm(taps)) ** 2), 0.0)
