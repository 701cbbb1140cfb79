"""Decodes frames whose headers have been read. Any worker may, as they share nothing."""

from typing import NamedTuple

import numpy as np

from hilbench.families.wifi import tables
from hilbench.kernels.wifi_frames import read_payloads
from hilbench.kernels.wifi_symbols import DATA, USED


class Seen(NamedTuple):
    """The arrays of one decoded frame. The spectra and the channel are the first antenna's."""

    spectra: np.ndarray  # (symbols, 48)
    symbols: np.ndarray  # (symbols, 48), equalized
    channel: np.ndarray  # (52,)


class Payloads(NamedTuple):
    data: bytes  # one frame after another
    evms: np.ndarray  # (frames,)
    last: Seen


def decode(samples: np.ndarray, origin: int, headers: np.ndarray) -> Payloads:
    """`samples` begin at the stream's sample `origin`, and hold all these frames."""
    data, evms = np.empty(headers["length"].sum(), np.uint8), np.empty(len(headers))
    spectra, symbols, channel = read_payloads(
        samples, origin, headers, tables.design(), tables.codes(), data, evms
    )
    last = Seen(spectra[0, 1:, :DATA], symbols[1:], np.empty(USED, np.complex64))
    last.channel[tables.ORDER] = channel[0, :USED]
    return Payloads(data.tobytes(), evms, last)
