"""The MIMO equalizers on sixteen blocks that are already in SIMD lanes."""

import functools

import numpy as np

from hilbench.kernels import block_band as kernels
from hilbench.maths.lanes import WIDTH, zero_complexes, zero_reals


class BlockBandSystem:
    """Inputs, outputs and scratch for r = B x + w. Not for two threads.

    Along the carriers, each array has 2q extra entries at both ends, which must stay zero;
    `inside` selects the rest.

    Attributes:
        band: (carriers, rx, 2q+1, tx), where band[i, r, d, t] carries antenna t's symbol on
            carrier i + d - q to antenna r's carrier i.
        received: (carriers, rx).
        noise: (rx, 2q+1): the first row of each antenna's Hermitian Toeplitz covariance.
        known: (carriers, tx): the pilots.
        alphabets: (carriers,): as in `kernels.slicer`; 0 for pilots and empty carriers.
        symbols, precisions: (carriers, tx): unbiased estimates, and their inverse variances.
    """

    def __init__(self, n: int, q: int, rx: int, tx: int) -> None:
        self.q, self.rx, self.tx = q, rx, tx
        self.inside = slice(2 * q, 2 * q + n)
        carriers, width = n + 4 * q, 2 * q + 1
        self.band = zero_complexes(carriers, rx, width, tx)
        self.received = zero_complexes(carriers, rx)
        self.noise = zero_complexes(rx, width)
        self.known = zero_complexes(carriers, tx)
        self.alphabets = np.zeros(carriers, np.uint8)
        self._whole = _Solver(carriers, (q, rx, tx), (2,))
        self.symbols, self.precisions = self._whole.symbols, self._whole.precisions

    def equalize(self, iterations: int = 1) -> None:
        """The symbol-level turbo equalizer. Its first iteration is the linear one."""
        whole = self._whole
        whole.noise[:, :: self.rx] = self.noise
        whole.noise[..., 1, :] *= -1
        whole.means[:] = self.known
        whole.iterate(self.band, self.received, self.alphabets, 1.0, iterations)

    def equalize_rails(self, iterations: int) -> None:
        """The bit-level turbo equalizer: I and Q are neighbouring unknowns of a real system."""
        rails, band = self._rails
        for rail, sign in enumerate((-1, 1)):
            band[:, :, rail, :, :, rail] = self.band[..., 0, :]
            np.multiply(self.band[..., 1, :], sign, out=band[:, :, rail, :, :, 1 - rail])
        step, halves = 2 * self.rx, self.noise / 2
        rails.noise[0::2, ::step] = rails.noise[1::2, ::step] = halves[:, :, 0]
        rails.noise[0::2, step - 1 : -1 : step] = halves[:, 1:, 1]
        rails.noise[1::2, step + 1 :: step] = -halves[:, 1:, 1]
        rails.means[:] = self.known.reshape(rails.means.shape)
        rails.iterate(band, self.received, self.alphabets, 0.5, iterations)
        self.symbols[:] = rails.symbols.reshape(self.symbols.shape)
        self.precisions[:] = (rails.precisions[:, 0::2] + rails.precisions[:, 1::2]) / 4

    def feed_back(self, band: np.ndarray, noise_powers: np.ndarray) -> None:
        """Turn linear estimates into the DFE's, deciding from the last carrier to the first.

        `band` is the unwindowed one, and `noise_powers` (rx, WIDTH) its white noise.
        """
        (gram, adjoint), q, inside = self._gram, self.q, self.inside
        for d in range(2 * q + 1):
            rows = slice(inside.start + d - q, inside.stop + d - q)
            adjoint[inside, :, d] = band[rows, :, 2 * q - d].swapaxes(1, 2)
        adjoint[..., 1, :] *= -1
        adjoint[self.alphabets == 0] = 0
        gram.prior[:] = 1 / noise_powers
        gram.factor(adjoint)
        estimates = self._whole.flat(self.symbols), self.precisions.reshape(-1, WIDTH)
        kernels.feed_back(q, self.alphabets, gram.lower, *estimates, gram.solved)

    @functools.cached_property
    def _rails(self) -> tuple["_Solver", np.ndarray]:
        carriers, q = len(self.alphabets), self.q
        band = zero_reals(carriers, self.rx, 2, 2 * q + 1, self.tx, 2)
        return _Solver(carriers, (q, 2 * self.rx, 2 * self.tx), ()), band

    @functools.cached_property
    def _gram(self) -> tuple["_Solver", np.ndarray]:
        """I + B^H C^-1 B has the form of A, with the adjoint for a band and C^-1 for a prior."""
        carriers, q = len(self.alphabets), self.q
        gram = _Solver(carriers, (q, self.tx, self.rx), (2,))
        gram.noise[:, 0, 0] = 1
        return gram, zero_complexes(carriers, self.tx, 2 * q + 1, self.rx)


class _Solver:
    """The arrays of `kernels.block_band`. `planes` is (2,) for a complex system, () for a real."""

    def __init__(self, carriers: int, shape: kernels.Shape, planes: tuple[int, ...]) -> None:
        self._shape, self._planes = shape, planes
        q, height, breadth = shape
        depth = (2 * q + 1) * height
        self.noise = zero_reals(height, depth, *planes)
        self.symbols, self.means = zero_reals(2, carriers, breadth, *planes)
        self.precisions, self.prior = zero_reals(2, carriers, breadth)
        self.lower = zero_reals(carriers * height * depth, *planes)
        self.solved = zero_reals(carriers * height, *planes)
        self._inverse = zero_reals(depth << (depth - 1).bit_length(), *planes)
        self._work = zero_reals(depth + (2 * q + 1) * breadth, *planes)

    def flat(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, *self._planes, WIDTH)

    def factor(self, band: np.ndarray) -> None:
        inputs = self.flat(band), self.prior.reshape(-1, WIDTH), self.flat(self.noise)
        kernels.factor(self._shape, *inputs, self.lower, self._work)

    def iterate(
        self,
        band: np.ndarray,
        received: np.ndarray,
        alphabets: np.ndarray,
        energy: float,
        iterations: int,
    ) -> None:
        self.symbols[:] = self.precisions[:] = 0
        self.prior[:] = np.where(alphabets, np.float32(energy), 0)[:, None, None]
        precisions, prior = (reals.reshape(-1, WIDTH) for reals in (self.precisions, self.prior))
        beliefs = self.flat(self.symbols), precisions, self.flat(self.means), prior
        system = self._shape, alphabets, self.flat(band), self.flat(received), self.lower
        for _ in range(iterations):
            self.factor(band)
            kernels.turbo_pass(*system, beliefs, (self.solved, self._inverse, self._work))
