"""What `kernels.array_passes` looks up by class of Doppler and noise, made when first needed."""

import functools
import threading

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import DESIGNS, DOPPLERS, Bank, classes_of
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.uneven_blocks import frame_components
from hilbench.dsp.lanes import zero_reals
from hilbench.families.ofdm.band_design import band_design
from hilbench.kernels.array_links import GROUP
from hilbench.kernels.array_records import LOADING, WIDE, Components, Designs

_DOPPLER_STEP = 1.06  # between the Dopplers for which components are kept
_LOWEST_STEP, _STEPS = -108, 130  # they cover the classes, and all that the pilots can show
# Shares of the channel's power. A weak time function is not observed: the smoother predicts it.
_SLOW = 0.01  # in all functions but the first. Below it, neighbouring blocks tell the slope
_WEAK = 1e-3


def array_design(
    layout: CombLayout, window: str, widths: tuple[int, int], doppler: float, noise: float
) -> Designs:
    """One entry. Leakage far below the loading is worth no window: symbols would stay smeared."""
    model, noise, widest = time_model(layout, doppler), max(noise, 10 * LOADING), widths[WIDE]
    windowed, plain = (
        [band_design(layout, name, q, doppler, noise) for q in widths] for name in (window, "none")
    )
    taps = np.array([np.pad(x.taps, (0, widest + 1 - len(x.taps))) for x in windowed])
    whole, offsets = np.hstack([taps[:, :0:-1], taps]), np.arange(-widest, widest + 1)
    windows = whole @ np.cos(2 * np.pi * np.outer(offsets, model.times))
    return Designs(
        functions=model.functions.astype(np.float32),
        spreads=plain[WIDE].spreads,
        taps=taps,
        colours=np.array([np.correlate(x, x, "full")[2 * widest :] for x in whole]),
        # The pilots are cancelled as far as the wide band reaches, behind either window.
        windowed_spreads=np.array([model.spreads(x, widest) for x in windows], np.float32),
        windowed_leakages=np.array([x.leakage for x in windowed]),
        leakages=np.array([x.leakage for x in plain]),
    )


def doppler_steps(dopplers: np.ndarray) -> np.ndarray:
    """The nearest of those for which components are kept."""
    steps = np.rint(np.log(np.maximum(dopplers, DOPPLERS[0])) / np.log(_DOPPLER_STEP))
    return np.asarray(steps.astype(np.intp) - _LOWEST_STEP)


class ArrayDesigns:
    """`components` grows by replacement, so that another thread's kernel may still read the old."""

    def __init__(self, layout: CombLayout, window: str, widths: tuple[int, int]) -> None:
        self._bank = Bank(functools.partial(array_design, layout, window, widths))
        self._layout, self._adding = layout, threading.Lock()
        slots = np.full((DESIGNS, _STEPS), np.iinfo(np.int32).max, np.int32)
        self.components = Components(slots, np.zeros((0, 4), np.intp), zero_reals(0))

    def tables(self, designs: np.ndarray) -> Designs:
        """With at least these designs filled in, and all that `components` has."""
        return Designs._make(self._bank.tables(designs))

    def add(self, design: int, step: int) -> None:
        """Make these components known."""
        self.tables(np.array([design]))
        doppler = _DOPPLER_STEP ** (step + _LOWEST_STEP)
        components = frame_components(self._layout, design, doppler)
        components = np.pad(components, ((0, 0), (0, -components.shape[1] % GROUP)))
        functions = len(components) // BLOCKS
        energies = time_model(self._layout, classes_of(design)[0]).energies[:functions]
        views = 1 if energies[1:].sum() < _SLOW else int(np.count_nonzero(energies > _WEAK))
        with self._adding:
            slots, sizes, old = self.components
            if slots[design, step] < len(sizes):
                return
            parts = [old, *(x.reshape(-1, BLOCKS) for x in (components.T, components))]
            pool = np.concatenate(parts, out=zero_reals(sum(map(len, parts))))
            sizes = np.vstack([sizes, [len(old), components.shape[1], functions, views]])
            slots[design, step] = len(sizes) - 1
            self.components = Components(slots, sizes, pool)


shared_designs = functools.lru_cache(maxsize=8)(ArrayDesigns)  # workers share it
