"""The transmitter's oscillator, which adds itself to SC-FDMA's carrier at DC and fades with it."""

import numpy as np

from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.families.sc_fdma.waveform import TRAINING_BLOCKS

_RIDGE = 1e-3  # on a still channel, leakage and the receiver's DC can look the same


def fit_leakage(
    estimator: TrainingEstimator,
    observed: np.ndarray,
    below: int,
    sent: np.ndarray,
    tones: np.ndarray,
) -> np.ndarray:
    """(frames, antennas, blocks): what to take off the carrier at DC.

    Args:
        estimator: for every block.
        observed: as that takes it, with DC first.
        below: the column of the carrier below DC.
        sent: (training blocks,): the training at DC.
        tones: (frames, blocks): what the receiver's own DC gives that carrier. Part of the leakage
            has been taken for that, so it is fitted again.
    """
    (frames, antennas), mended = observed.shape[:2], observed.copy()
    mended[..., 0] = (observed[..., 1] + observed[..., below]) / 2
    trained = estimator.estimate(mended, weighs_bursts=True)
    gains = estimator.response(trained, slice(1))[..., 0].astype(complex)
    left = (observed[..., 0] - gains[..., TRAINING_BLOCKS]) * sent
    faded = gains / (np.sqrt(np.mean(abs(gains) ** 2, axis=(1, 2), keepdims=True)) + 1e-30)
    # (frames, shapes, antennas, blocks): the leakage, and each antenna's own DC.
    shapes = np.hstack([faded[:, None], np.eye(antennas)[:, :, None] * tones[:, None, None]])
    seen = shapes[..., TRAINING_BLOCKS].reshape(frames, antennas + 1, -1)
    gram = seen.conj() @ seen.mT
    gram += np.eye(antennas + 1) * _RIDGE * (gram.real + 1)
    amounts = np.linalg.solve(gram, seen.conj() @ left.reshape(frames, -1, 1))
    return np.sum(amounts[..., None] * shapes, axis=1)
