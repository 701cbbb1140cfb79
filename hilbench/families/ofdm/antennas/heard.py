"""The antennas' own estimates of some frames, gathered for `kernels.array_passes`."""

import functools

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import DOPPLERS, NOISES
from hilbench.dsp.estimators.conditions import Conditions
from hilbench.dsp.estimators.frequency_model import frequency_model
from hilbench.dsp.estimators.uneven_blocks import pilot_errors
from hilbench.families.ofdm.antennas.designs import doppler_steps
from hilbench.families.ofdm.antennas.estimator import basis_of
from hilbench.families.ofdm.estimated import Estimated, Links
from hilbench.kernels.array_records import MOST_ANTENNAS, Heard
from hilbench.kernels.pilot_statistics import LEVEL

_GOOD_NOISE = 10.0  # over the best antenna's: only such antennas shape the design
_DOPPLER_TRIM = 0.95  # a `TimeModel` has room for a rougher estimate than all the links give
_ERROR_MARGIN = 1.6  # times a block's error beyond the best block's, for a model that is not right

_conditions_of = functools.lru_cache(maxsize=8)(Conditions)


class Gatherer:
    """`by_block` is for a turbo receiver, which allows for the estimate's error in each block."""

    def __init__(self, layout: CombLayout, by_block: bool) -> None:
        self._layout, self._conditions = layout, _conditions_of(layout)
        self._by_block = by_block and layout.senders > 1
        self._modes = np.zeros(0)

    def gather(self, links: Links) -> Heard:
        antennas, first = [heard[0] for heard in links], links[0][0]
        if first.modes is not self._modes:
            self._modes, self._basis = first.modes, basis_of(self._layout, first.modes)
        designs = np.array([x.designs for x in antennas])
        noises = np.array([x.noises for x in antennas])
        scales = np.array([x.scales for x in antennas])
        statistics = np.array([x.statistics for x in antennas])
        # A dead antenna shows any Doppler, and one that gives only zeros shows no noise either.
        shown = np.where(statistics[..., LEVEL] > 0, noises, np.inf)
        is_good = shown <= _GOOD_NOISE * shown.min(axis=0)
        voters, own_classes = is_good.sum(axis=0), designs // len(NOISES)
        classes = np.rint((own_classes * is_good).sum(axis=0) / voters).astype(np.intp)
        dopplers = DOPPLERS[classes]
        if self._by_block:  # a class is too coarse to predict the frame's ends from
            # Sums serve as well as means, since only ratios count.
            summed = (statistics * is_good[..., None]).sum(axis=0)
            noise = (is_good * noises / scales**2).sum(axis=0) / self._layout.pilot_energy
            slowest = np.where(is_good, own_classes, len(DOPPLERS)).min(axis=0)
            least = DOPPLERS[np.maximum(slowest - 1, 0)]  # the classes know of weak, fast paths
            dopplers = np.maximum(_DOPPLER_TRIM * self._conditions.dopplers(summed, noise), least)
        return Heard(
            spectra=_filled_up([x.spectra for x in antennas], MOST_ANTENNAS),
            weights=_filled_up([x.weights for heard in links for x in heard], MOST_ANTENNAS**2),
            scales=scales,
            noises=noises,
            errors=np.array([x.errors for x in antennas], float),
            block_errors=np.array([self._block_errors(x) for x in antennas], np.float32),
            bursts=np.array([x.bursts for x in antennas]),
            designs=designs,
            counts=first.sizes[designs, 2],
            is_good=is_good,
            ramps=first.ramps,
            classes=classes,
            steps=doppler_steps(dopplers),
            rises=np.array([x.rises for x in antennas]),
            basis=self._basis,
            exact=first.exact,
        )

    def _block_errors(self, heard: Estimated) -> np.ndarray:
        """(frames, BLOCKS): the mean squared error of the pilots' estimate."""
        if heard.exact or not self._by_block:
            return np.repeat(heard.errors[:, None], BLOCKS, axis=1)
        model = frequency_model(self._layout, heard.survey, heard.rx, False)
        errors = np.array([pilot_errors(model, design) for design in heard.designs.tolist()])
        return np.asarray(errors + _ERROR_MARGIN * (errors - errors.min(axis=1, keepdims=True)))


def _filled_up(arrays: list[np.ndarray], count: int) -> tuple[np.ndarray, ...]:
    return (*arrays, *arrays[:1] * (count - len(arrays)))
