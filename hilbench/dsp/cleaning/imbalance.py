"""Blind estimate of the receiver's IQ imbalance.

The receiver delivers y = x + k conj(x). For a circular x, the spectrum at f and -f is then
correlated: E[Y(f) Y(-f)] = k (S(f) + S(-f)) / (1 + |k|²), with the same k at every f. A signal's
pilots are correlated with their mirrors too, but each in its own way, so they show as scatter.
"""

import numpy as np

from hilbench.dsp.cleaning.findings import Finding
from hilbench.kernels.glance import GLANCE, MIRROR_BINS
from hilbench.kernels.watch import Mirrors

_SMALLEST = 0.01  # |k|: an image 40 dB down does no harm
_LARGEST = 0.25  # 4.4 dB or 28°: no radio is worse
_STANDARD_ERRORS = 5.5
_MOST_WEIGHT = 30.0  # of a frequency where one side is far stronger, over that of most
_FAINTEST = 0.05  # of the power at the upper quartile of the frequencies
_MEMORY = 512  # spectra


class ImbalanceMeter:
    """`image` is k, or 0 while there is no clear need to correct it. A `Watch` fills `mirrors`."""

    def __init__(self) -> None:
        self.image = 0j
        self.mirrors = Mirrors(np.zeros((GLANCE // 2 // MIRROR_BINS, 4)), np.zeros(2))

    @property
    def removed(self) -> complex:
        """The correlation that removing `image` has taken out of the samples."""
        return self.image / (1 + abs(self.image) ** 2)

    def update(self) -> None:
        spectra, variances = self.mirrors.totals.tolist()
        sums = self.mirrors.sums[1:-1]  # DC and Nyquist are their own mirrors
        # Beyond the band lie the skirts of the steps between blocks, which are lone impulses.
        powers = sums[:, 2] + sums[:, 3]
        sums = sums[powers >= _FAINTEST * np.sort(powers)[len(powers) * 3 // 4]]
        products, above, below = sums[:, 0] + 1j * sums[:, 1], sums[:, 2], sums[:, 3]
        if not (above * below).all():
            return
        estimates = products / (above + below)
        precisions = np.minimum((above + below) ** 2 / (4 * above * below), _MOST_WEIGHT)
        middle = len(estimates) // 2
        mean = complex(np.sort(estimates.real)[middle], np.sort(estimates.imag)[middle])
        for _ in range(2):
            misfits = precisions * np.abs(estimates - mean) ** 2
            scatter = np.sort(misfits)[middle] / np.log(2)
            weights = precisions * (misfits <= 4 * scatter)
            mean = complex(weights @ estimates / weights.sum())
        clear = abs(mean) ** 2 > _STANDARD_ERRORS**2 * scatter / weights.sum()
        clear &= abs(mean) ** 2 > 20 * variances / spectra**2
        if abs(mean) > _LARGEST or abs(mean) < _SMALLEST / 2:
            self.image = 0j
        elif self.image or (clear and abs(mean) > _SMALLEST):
            self.image = 2 * mean / (1 + (1 - 4 * abs(mean) ** 2) ** 0.5)
        if spectra > _MEMORY:
            self.mirrors.sums[:] /= 2
            self.mirrors.totals[:] = spectra / 2, variances / 4

    def findings(self) -> list[Finding]:
        return [Finding("iq-imbalance", abs(self.image) ** 2)] if self.image else []
