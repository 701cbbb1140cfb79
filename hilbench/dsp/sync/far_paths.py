"""A quick test for anything that paths within the layout's `delay_span` cannot explain.

It is all that a clean link pays for the learning of delay profiles.
"""

import functools

import numpy as np

from hilbench.dsp.maths.fft_plan import centred_plan, uncentring
from hilbench.dsp.sync.known_block import WEAKEST_PATH, KnownBlock, Preambles, floor_of
from hilbench.kernels.far_paths import powers_left
from hilbench.kernels.lanes import WIDTH


def shows_far_paths(block: KnownBlock, preambles: Preambles) -> bool:
    """In the latest sixteen frames, whose marks must lie where they were cut."""
    n, rows = block.layout.carriers, np.ascontiguousarray(preambles.samples[-WIDTH:])
    if (frames := len(rows)) < WIDTH:
        rows = np.concatenate([rows, np.zeros((WIDTH - frames, *rows.shape[1:]), np.complex64)])
    place = frames, Preambles.margin(block.layout) + block.lead, float(preambles.offsets[-1])
    powers = np.empty(n, np.float32)
    share = powers_left(rows, *place, *_tables(block), *centred_plan(n), powers)
    return share > WEAKEST_PATH / 2 and bool(powers.max() > floor_of(powers).threshold)


@functools.lru_cache(maxsize=16)
def _tables(block: KnownBlock) -> tuple[np.ndarray, np.ndarray]:
    """For spectra as `centred_plan` gives them: the designed space, and the tapered correlator."""
    n, reach = block.layout.carriers, block.layout.delay_span / 2 + block.sender_delays.max()
    copies = block.delayed(np.linspace(-reach, reach, int(3 * reach) + 2))
    sizes = 0.2 ** np.arange(len(block.motions))[:, None]  # higher terms are weaker
    basis = ((block.motions * sizes)[:, None] * copies).reshape(-1, n)
    energies, mixes = np.linalg.eigh(basis @ basis.conj().T)
    kept = energies > 1e-3 * energies[-1]
    space = (mixes[:, kept] / np.sqrt(energies[kept])).conj().T @ basis
    space = np.fft.fftshift(np.fft.fft(space, norm="ortho"), axes=1) / uncentring(n)
    reference = np.fft.fftshift(block.inverse * block.taper) * uncentring(n) * n**1.5
    return np.ascontiguousarray(space, np.complex64), reference.astype(np.complex64)
