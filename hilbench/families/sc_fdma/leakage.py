"""The transmitter's oscillator, which adds itself to SC-FDMA's carrier at DC and fades with it."""

import numpy as np

from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.families.sc_fdma.waveform import TRAINING_BLOCKS

_SIGNIFICANCE = 8.0  # the training's error at DC, over that on the other carriers
_FAINTEST = 1e-3  # of a carrier's energy
_RIDGE = 1e-3  # on a still channel, leakage and the receiver's DC can look the same


def fit_leakage(
    estimator: TrainingEstimator, observed: np.ndarray, sent: np.ndarray, tone: np.ndarray
) -> np.ndarray | None:
    """(antennas, blocks): what to take off the carrier at DC, or None if nothing stands out.

    Args:
        estimator: for every block.
        observed: (antennas, training blocks, carriers), with DC first: the channel plus noise.
        sent: (training blocks,): the training at DC.
        tone: (blocks,): what the receiver's own DC gives that carrier. Part of the leakage has
            been taken for that, so it is fitted again.
    """
    smooth = (observed[..., 1] + observed[..., -1]) / 2
    # A second difference across the carriers leaves little of the channel.
    elsewhere = np.mean(abs(np.diff(observed[..., 1:9], 2)) ** 2) / 4
    least = max(_SIGNIFICANCE * elsewhere, _FAINTEST * np.mean(abs(smooth) ** 2))
    if not np.mean(abs(observed[..., 0] - smooth) ** 2) > least:
        return None
    mended = np.concatenate([smooth[..., None], observed[..., 1:]], axis=-1)
    gains = estimator.estimate(mended, weighs_bursts=True).response[..., 0]
    left = (observed[..., 0] - gains[:, TRAINING_BLOCKS]) * sent
    tones = np.eye(len(observed))[:, :, None] * tone
    shapes = np.concatenate([gains[None] / (np.sqrt(np.mean(abs(gains) ** 2)) + 1e-30), tones])
    seen = shapes[..., TRAINING_BLOCKS].reshape(len(shapes), -1)
    gram = seen.conj() @ seen.T
    gram += np.diag(_RIDGE * (gram.diagonal().real + 1))
    return np.tensordot(np.linalg.solve(gram, seen.conj() @ left.ravel()), shapes, 1)
