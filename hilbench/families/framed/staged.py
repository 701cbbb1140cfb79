"""The staged path: one loop over an estimator and a detector, on plain arrays, for every family."""

from hilbench.core.errors import ConfigError
from hilbench.dsp.estimators.any_grid import GridEstimator
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, Estimator, SoftSymbols, Spectra, grid_prior
from hilbench.dsp.symbol_plan import select
from hilbench.families.framed.demodulator import Decisions, Demodulator


class StagedReceiver:
    """Detects; and if it is iterative, estimates and detects again with what it then believes.

    As in the fused turbo receiver, up to `iterations` passes follow the first.
    """

    def __init__(
        self, spec: ReceiverSpec, demodulator: Demodulator, own_estimator: Estimator | None
    ) -> None:
        self._name, self._demodulator = spec.name, demodulator
        self._plan, options = demodulator.waveform.plan, demodulator.options
        self._first_detector, self._later_detector = demodulator.detectors(spec)
        self._later_passes = options.iterations if spec.iterative else 0
        self._estimator = own_estimator
        if self._estimator is None and self._plan.grid.antennas == 1:
            self._estimator = GridEstimator()

    def receive(
        self,
        spectra: Spectra,
        channel: ChannelEstimate,
        out: Decisions,
        frames: slice,
        channel_is_true: bool = False,
    ) -> None:
        """Starting from this first estimate, write decisions into these frames of `out`."""
        plan, waveform = self._plan, self._demodulator.waveform
        prior, detector = grid_prior(plan.grid, len(spectra.values)), self._first_detector
        for passes_left in range(self._later_passes, -1, -1):
            found = detector(spectra, channel, prior)
            if found.means.shape == (len(spectra.values), len(plan.payload)):
                self._demodulator.decide(found, out, frames)
                return
            self._check_cells(found, prior)
            symbols = plan.despread(found, prior)
            if passes_left:
                prior, detector = plan.respread(symbols), self._later_detector
                if self._estimator and not channel_is_true:
                    estimate = self._estimator(spectra, plan.grid, prior)
                    assert isinstance(estimate, ChannelEstimate)
                    channel = estimate
        out.header[frames] = waveform.header_llrs(select(symbols, plan.header))
        self._demodulator.decide(select(symbols, plan.payload), out, frames)

    def _check_cells(self, found: SoftSymbols, prior: SoftSymbols) -> None:
        if found.means.shape != prior.means.shape:
            raise ConfigError(
                f"The receiver {self._name} returned the shape {found.means.shape}. Return every "
                f"cell, (frames, tx, blocks, carriers) = {prior.means.shape}, or the payload's "
                f"symbols, {(len(prior.means), len(self._plan.payload))}."
            )
