"""What `StagedReceiver` does with the built-in stages, in kernels and for a batch of frames."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.spread_passes import LaneDetector
from hilbench.dsp.estimators.spread import ModalChannel, SpreadEstimator
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.spread_lanes import LanePlan
from hilbench.dsp.variances import Calibrator
from hilbench.families.framed.decoding_loop import DecodingLoop
from hilbench.families.framed.demodulator import Decisions, Demodulator
from hilbench.families.spread.observer import Observed
from hilbench.kernels.spread_symbols import Beliefs, Found
from hilbench.kernels.turbo import SETTLED


class _Progress(NamedTuple):
    """Of the observed frames, each as of its own latest pass."""

    observed: Observed
    channel: ModalChannel
    beliefs: Beliefs
    found: Found


class FusedReceiver:
    """Not for two threads."""

    def __init__(
        self,
        spec: ReceiverSpec,
        demodulator: Demodulator,
        plan: LanePlan,
        estimator: SpreadEstimator,
        detector: LaneDetector,
    ) -> None:
        self._demodulator, self._plan = demodulator, plan
        self._estimator, self._detector = estimator, detector
        waveform, options = demodulator.waveform, demodulator.options
        self._later_passes = options.iterations if spec.iterative else 0
        # A decoder may yet change its mind.
        self._settled = -1.0 if options.code else SETTLED / waveform.plan.grid.data[0].sum()
        self._loop = None
        if self._later_passes:
            self._loop = DecodingLoop.of(waveform, options, self._later_passes)
        self._calibrator = Calibrator(spec, waveform.constellation, options.code is not None)

    def receive(self, observed: Observed, out: Decisions) -> None:
        """Write decisions into the observed frames of `out`."""
        trained, frames = observed.trained, np.arange(len(observed.leakage))
        (found, beliefs), first = self._plan.room_for(len(frames)), self._plan.first_beliefs
        self._detector(observed.spectra, trained.dopplers, trained.channel, first, frames, found)
        if self._later_passes:
            progress = _Progress(observed, trained.channel.copy(), beliefs, found)
            if self._loop:
                self._decode(self._loop, progress, out)
                return
            for _ in range(self._later_passes):
                if not len(frames := self._refine(progress, frames, None)):
                    break
        self._decide(found, out, observed.frames)

    def _refine(
        self, progress: _Progress, frames: np.ndarray, hints: np.ndarray | None
    ) -> np.ndarray:
        """One more pass over those of these frames that have not settled, which it returns."""
        observed, channel, beliefs, found = progress
        frames = self._plan.respread(found, frames, hints, self._settled, beliefs)
        if len(frames):
            spectra, trained = observed.spectra, observed.trained
            self._estimator.improve(spectra, trained, channel, frames, *beliefs)
            self._detector(spectra, trained.dopplers, channel, beliefs, frames, found)
        return frames

    def _decode(self, loop: DecodingLoop, progress: _Progress, out: Decisions) -> None:
        """With the decoder in the loop, which takes a frame at a time."""
        frames, found = progress.observed.frames, progress.found
        self._decide(found, out, frames)
        llrs, symbols = out.llrs, out.batches[-1].symbols
        assert llrs is not None and out.decoded is not None

        def detect(index: int, _number: int) -> np.ndarray:
            one = slice(frames.start + index, frames.start + index + 1)
            self._refine(progress, np.array([index]), loop.hints)
            self._decide(Found(*(x[index : index + 1] for x in found)), out, one)
            symbols[index] = out.batches.pop().symbols[0]
            return llrs[one]

        loop.run_all(llrs[frames, None], detect, out.decoded.select(frames))

    def _decide(self, found: Found, out: Decisions, frames: slice) -> None:
        header, payload = self._plan.header_and_payload(found)
        out.header[frames] = self._demodulator.waveform.header_llrs(header)
        if out.is_soft:
            payload = self._calibrator.corrected(payload)
        self._demodulator.decide(payload, out, frames)
