"""Soft decisions refine the channel estimate and cancel interference, over a few passes."""

import functools

import numpy as np

from hilbench.core.settings import Settings
from hilbench.equalizers.band_system import BandSystem
from hilbench.estimators.bank import DOPPLERS, NOISES, Bank, design_index
from hilbench.estimators.time_model import MAX_FUNCTIONS, time_model
from hilbench.estimators.wiener import WienerEstimator, carrier_energies, most_modes
from hilbench.kernels import cancellation
from hilbench.kernels.basis_expansion import band_synthesis, response_synthesis
from hilbench.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.maths.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.rx.ofdm.band_design import band_design
from hilbench.rx.ofdm.front import Front
from hilbench.rx.ofdm.symbol_table import SymbolTable
from hilbench.waveforms.ofdm import OfdmWaveform

# Passes stop once the variances of a frame's symbols sum to less: no decision would change.
_SETTLED = 1e-3
_UNSCALED = np.ones(1)


class Turbo:
    """Works on one frame at a time, so that each gets only the passes that it needs."""

    def __init__(self, settings: Settings, waveform: OfdmWaveform, front: Front) -> None:
        self._front, self._passes = front, settings.receiver.iterations
        layout, q = waveform.layout, settings.receiver.q
        n, carriers = layout.carriers, 2 * layout.edge + 1
        self._system = system = BandSystem(1, carriers + 2 * q, q)
        middle = len(system.wanted) // 2
        system.wanted[middle + layout.data_carriers] = True
        self._table = SymbolTable(waveform, system, everyone=True)
        self._means = zero_complexes(1, len(system.wanted))
        pilots = to_lanes(layout.pilots.T / np.sqrt(layout.data_energy))
        self._means[:, middle + layout.pilot_carriers] = pilots

        self._estimator = WienerEstimator(layout, 1, from_data=True)
        self._bank = Bank(functools.partial(band_design, layout, True, "none", q))
        self._energies = carrier_energies(layout).astype(np.float32)
        self._forward, self._uncentring = tuple(centred_plan(n)), uncentring(n)
        self._inverse = tuple(mirrored_plan(n))
        self._functions = functools.cache(
            lambda index: time_model(layout, float(DOPPLERS[index])).functions.astype(np.float32)
        )
        self._responses = zero_complexes(1, MAX_FUNCTIONS, carriers)
        self._received, self._remainder = zero_complexes(2, n)
        self._work, self._doubts = zero_complexes(3, n), zero_reals(1)
        self._mixed = zero_complexes(2 * q + 1, most_modes(layout))

    def refine(self, frame: int, symbols: np.ndarray, precisions: np.ndarray) -> None:
        """Improve the symbols of one of the front's frames, in place."""
        table = self._table
        table.symbols[0], table.precisions[0] = symbols, precisions
        for done in range(self._passes):
            if table.respread(self._means) < _SETTLED:
                return
            if not done:
                self._start(frame)
            self._pass()
            symbols[:], precisions[:] = table.symbols[0], table.precisions[0]

    def _start(self, frame: int) -> None:
        front, one = self._front, slice(frame, frame + 1)
        self._doppler_class = int(front.designs[frame]) // len(NOISES)
        to_time = self._uncentring, self._inverse, self._work, self._received
        cancellation.to_time(front.spectra[frame], front.scales[frame], *to_time)
        self._ramps, self._noise = front.ramps[one], float(front.noises[frame])
        designs = front.designs[one]
        self._adopt(front.weights[one], front.modes, designs, front.sizes)

    def _pass(self) -> None:
        system = self._system
        doubt = cancellation.doubt_power(self._known, system.prior[0], self._doubts)
        designs = np.array([design_index(self._doppler_class, self._noise + doubt)])
        if not self._front.exact:
            self._estimate_again(designs)
        self._cancel()
        weights, modes, designs, sizes = self._channel
        spreads, _, loadings = self._bank.tables(designs)
        basis = spreads, modes, self._ramps, self._mixed
        band_synthesis(modes.shape[1])(weights, designs, sizes, *basis, system.band)
        error, leakage = loadings[designs[0]].tolist()
        noise = self._noise + (0 if self._front.exact else error)
        inputs = self._remainder, noise, leakage, self._doubts, self._forward, self._work
        cancellation.load_system(*inputs, system.residual[0], system.noise[0])
        system.filter(1)
        self._table.despread(1, add_to_means=True)

    def _estimate_again(self, designs: np.ndarray) -> None:
        estimator, modes = self._estimator, self._estimator.modes.synthesis
        sizes = estimator.sizes(designs)
        functions = self._functions(self._doppler_class)[: sizes[designs[0], 2]]
        self._cancel()
        known = self._known, functions, self._means[0], self._energies, self._ramps[0], modes
        cancellation.observe_all_carriers(
            self._remainder, *known, self._forward, self._work, estimator.observed[0]
        )
        estimator.estimate(designs, _UNSCALED)
        self._adopt(estimator.weights, modes, designs, sizes)

    def _adopt(
        self, weights: np.ndarray, modes: np.ndarray, designs: np.ndarray, sizes: np.ndarray
    ) -> None:
        functions = int(sizes[designs[0], 2])
        response_synthesis(modes.shape[1])(
            weights, functions, modes, self._ramps, self._mixed, self._responses
        )
        self._channel, self._known = (
            (weights, modes, designs, sizes),
            self._responses[0, :functions],
        )

    def _cancel(self) -> None:
        functions = self._functions(self._doppler_class)[: len(self._known)]
        channel = self._known, functions, self._means[0], self._uncentring, self._inverse
        cancellation.cancel(self._received, *channel, self._work, self._remainder)
