"""The matrices that turn a block's symbols into its samples."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings.fields import choose
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.maths.convolution import convolution_matrix
from hilbench.maths.hadamard import hadamard

PRECODERS = ["identity", "ofdm", "hadamard", "matched", "matched-rx", "custom"]
_WORST_CONDITION = 1e6  # single-precision samples lose whatever is weaker


def is_matched(settings: WaveformSettings) -> bool:
    return choose("precoder", settings.precoder, PRECODERS).startswith("matched")


def precoder(settings: WaveformSettings, taps: np.ndarray | None = None) -> np.ndarray:
    """(symbols + padding, symbols), of unit energy per symbol. The matched ones need `taps`.

    `matched-rx` alone sends more, so that as much arrives as without a precoder.
    """
    name, count = choose("precoder", settings.precoder, PRECODERS), settings.block_symbols
    square: np.ndarray
    if name == "identity":
        square = np.eye(count)
    elif name == "ofdm":
        square = np.fft.ifft(np.eye(count))
    elif name == "hadamard":
        square = hadamard(count).astype(float)
    elif name == "custom":
        square = _custom(settings)
    elif taps is None:
        raise ConfigError(
            f"The precoder {name} needs the channel at the transmitter, and a live link has no "
            "way back. Sweep it in paper-zp, or choose another precoder."
        )
    else:
        _, sizes, directions = np.linalg.svd(convolution_matrix(taps, count), full_matrices=False)
        square = directions.conj().T / sizes * np.linalg.norm(taps)
    if name != "matched-rx":
        square = square * np.sqrt(count) / np.linalg.norm(square)
    return np.vstack([square, np.zeros((settings.padding, count), complex)])


def _custom(settings: WaveformSettings) -> np.ndarray:
    count, parts = settings.block_symbols, np.array(settings.precoder_matrix)
    if len(parts) != 2 * count**2:
        raise ConfigError(
            f"A custom precoder for {count} symbols needs {2 * count**2:,} numbers in "
            f"waveform.precoder_matrix, not {len(parts):,}. Give a file: --set precoder=FILE."
        )
    square = parts.view(complex).reshape(count, count)
    if (rank := np.linalg.matrix_rank(square, rtol=1 / _WORST_CONDITION)) < count:
        raise ConfigError(
            f"The precoder is rank deficient: its rank is {rank}, not {count}, so no receiver can "
            "tell the symbols apart. Make its columns linearly independent."
        )
    return square / abs(square).max()
