"""What the two receivers of zero-padded blocks have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols
from hilbench.dsp.estimators.padded_blocks import echoes
from hilbench.dsp.estimators.subspace import check_blind
from hilbench.dsp.receivers import RECEIVERS, ReceiverSpec
from hilbench.families.base import ReceiverOptions
from hilbench.families.zp.waveform import ZpWaveform

DRIFT_TERMS = 3  # follows a clock offset and slow fading
# A fit to many wrong decisions takes noise for signal, and its soft bits are far too sure.
_TOO_DOUBTFUL = 1.1  # their variance, over the constellation's margin


class Estimated(NamedTuple):
    """Some frames and their channels, as far as these are known, at about unit power."""

    received: np.ndarray  # (frames, antennas, groups, symbols + padding) in lanes, less DC
    taps: np.ndarray  # (frames, antennas, groups, order + 1) in lanes
    noises: np.ndarray  # (frames, antennas)
    turns: np.ndarray  # (frames, antennas): the rotation a block that was taken out of both
    # Only `DenseReceiver` fills these, for each frame.
    tails: Sequence[np.ndarray] = ()  # (antennas, 1 or none, any): the block after the last
    copies: Sequence[
        np.ndarray | None
    ] = ()  # `echoes` of the decisions that the taps were fitted to


class BlockReceiver(ABC):
    """Estimates from the training or blindly, and then again from its own decisions.

    Each antenna has its own estimate, and the equalizers combine them.
    """

    def __init__(self, waveform: ZpWaveform, options: ReceiverOptions) -> None:
        self._waveform, self._passes, params = waveform, options.iterations, waveform.params
        self._blind = options.estimator == "blind"
        if self._blind:
            check_blind(waveform.blocks, params.block_symbols, params.padding, waveform.order)
        # As one block, without the samples that the unknown block before it reaches.
        training = echoes(waveform.training.reshape(1, -1), waveform.order)
        self._training = training[:, waveform.spill :]
        self._decider = RECEIVERS["mmse-ibi-dfe" if waveform.spill else "mmse-dfe"]
        self._most_variance = _TOO_DOUBTFUL * waveform.constellation.margin

    @abstractmethod
    def estimate(self, received: np.ndarray, offsets: np.ndarray) -> Estimated:
        """From `Filtered.received`, which may be changed, and the marks' carrier offsets."""

    @abstractmethod
    def equalize(self, spec: ReceiverSpec, found: Estimated) -> BlockSymbols: ...
