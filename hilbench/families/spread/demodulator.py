"""Spread frames whose place is known, to decisions."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hilbench.dsp.equalizers.spread_band import BandDesigner
from hilbench.dsp.equalizers.spread_detector import SpreadDetector
from hilbench.dsp.equalizers.spread_passes import LaneDetector
from hilbench.dsp.estimators.conditions import Levels
from hilbench.dsp.estimators.frame_faults import burst_faults, leakage_faults
from hilbench.dsp.maths.bases import jakes_correlation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.spread_lanes import LanePlan, lane_maps
from hilbench.dsp.stages import ChannelEstimate, Detector, SoftSymbols, Spectra
from hilbench.dsp.training_noise import trusted_noise
from hilbench.families.base import ReceiverOptions, TruePaths
from hilbench.families.framed.demodulator import Decisions, Demodulated, Demodulator, Marks
from hilbench.families.framed.staged import StagedReceiver
from hilbench.families.frames import View
from hilbench.families.spread.fused import FusedReceiver
from hilbench.families.spread.observer import FrameStatistics, Observed, Observer
from hilbench.families.spread.waveform import SpreadWaveform

_DOPPLERS = np.linspace(0, 1.4, 281)


class SpreadDemodulator(Demodulator):
    """Estimates from each block's training, and equalizes across the carriers.

    The true channel, and a spreading that the kernels cannot express, take the staged path.
    """

    waveform: SpreadWaveform
    largest_error = np.inf
    tally_columns = 4

    def __init__(
        self, waveform: SpreadWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> None:
        super().__init__(waveform, options, specs)
        self._observer = Observer(waveform, options.cleaning)
        self._staged = [StagedReceiver(spec, self, own_estimator=None) for spec in specs]
        self._fused = self._fused_receivers()
        self._has_kernel_to_load = any(spec.iterative for spec in specs)

    def demodulate(
        self, samples: np.ndarray, marks: Marks, true_paths: TruePaths | None = None
    ) -> Demodulated:
        count = len(marks.starts)
        decisions = [self.empty_decisions(count) for _ in self.specs]
        statistics = np.empty((count, len(FrameStatistics._fields)))
        for observed in self._observer(samples, marks):
            statistics[observed.frames] = np.transpose(self._observer.statistics(observed))
            self._receive(observed, marks, true_paths, decisions)
        return Demodulated(decisions, statistics)

    def observe(
        self, samples: np.ndarray, marks: Marks, numbers: np.ndarray
    ) -> tuple[Spectra, ChannelEstimate]:
        runs = [self._plain(observed, numbers) for observed in self._observer(samples, marks)]
        spectra, channels = zip(*runs, strict=True)
        return Spectra.joined(spectra), ChannelEstimate.joined(channels)

    def estimate_again(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> ChannelEstimate:
        estimates = []
        for one in (slice(frame, frame + 1) for frame in range(len(spectra.values))):
            own = SoftSymbols(prior.means[one], prior.variances[one])
            estimates.append(self._observer.estimator.again(spectra[one], channel[one], own))
        return ChannelEstimate.joined(estimates)

    def detectors(self, spec: ReceiverSpec) -> tuple[Detector, Detector]:
        if spec.is_plug_in:
            return super().detectors(spec)
        detector = SpreadDetector(self.waveform.plan, self._designer(spec), self.options.cleaning)
        return detector, detector

    def measure(self, statistics: np.ndarray) -> Levels:
        mean = FrameStatistics(*statistics.tolist())
        layout, doppler = self.waveform.layout, _doppler(mean.moving / (mean.estimated + 1e-30))
        return Levels(
            signal=mean.signal,
            noise=trusted_noise(layout, mean.training, mean.guard, mean.signal, doppler),
            doppler=doppler,
            misfit=None,
            faults=(
                *leakage_faults(mean.leaking, mean.leakage),
                *burst_faults(mean.jammed, mean.jamming),
            ),
        )

    def view(self, samples: np.ndarray, marks: Marks) -> View:
        layout, plan = self.waveform.layout, self.waveform.plan
        [observed] = self._observer(samples, marks.select(slice(1)))
        spectra, channel = self._plain(observed, np.zeros(1, np.int64))
        decided = self.empty_decisions(1, with_symbols=True)
        self._receive(observed, marks, None, [decided])
        assert decided.symbols is not None
        prior = plan.first_prior(1)
        heard = spectra.values[:, :1] / math.sqrt(spectra.power[0, 0])
        return View(
            before=plan.despread(SoftSymbols(heard, prior.variances), prior).means,
            after=decided.symbols.means,
            response=np.pad(channel.response[0, 0, 0][:, plan.used], ((0, 0), (0, 1)), "edge"),
            carriers=layout.carriers,
            prefix=layout.prefix,
        )

    def _receive(
        self,
        observed: Observed,
        marks: Marks,
        true_paths: TruePaths | None,
        decisions: Sequence[Decisions],
    ) -> None:
        """By as many of the receivers as there are `decisions`."""
        if self._has_kernel_to_load:  # many frames may settle before the first needs it
            self._observer.estimator.load_improving(observed.spectra, observed.trained)
            self._has_kernel_to_load = False
        if self._fused and not true_paths:
            for fused, out in zip(self._fused, decisions, strict=False):
                fused.receive(observed, out)
            return
        spectra, channels = self._plain(observed, np.zeros(len(marks.starts), np.int64))
        for index, frame in enumerate(range(observed.frames.start, observed.frames.stop)):
            own, one = slice(index, index + 1), slice(frame, frame + 1)
            channel = channels[own]
            if true_paths:
                channel = self.waveform.true_channel(marks.starts[one], true_paths)
            for staged, out in zip(self._staged, decisions, strict=False):
                staged.receive(spectra[own], channel, out, one, true_paths is not None)

    def _plain(self, observed: Observed, numbers: np.ndarray) -> tuple[Spectra, ChannelEstimate]:
        """For the staged path. `numbers` has one for each mark."""
        spectra, trained = observed.spectra, observed.trained
        plain = spectra.plain(self.waveform.layout, numbers[observed.frames], trained.dopplers)
        return plain, self._observer.estimator.expanded(trained.channel, spectra.power)

    def _designer(self, spec: ReceiverSpec) -> BandDesigner:
        options = self.options
        q, window = options.q if spec.banded else 0, options.window if spec.windowed else "none"
        return BandDesigner(self.waveform.plan, self.waveform.layout, q, window)

    def _fused_receivers(self) -> list[FusedReceiver]:
        plan, estimator = self.waveform.plan, self._observer.estimator
        if (maps := lane_maps(plan)) is None:
            return []
        antennas, cleaning = self.waveform.params.rx_antennas, self.options.cleaning
        receivers = []
        for spec in self.specs:
            detector = LaneDetector(plan, maps, self._designer(spec), estimator, antennas, cleaning)
            receivers.append(FusedReceiver(spec, self, LanePlan(plan, maps), estimator, detector))
        return receivers


def _doppler(moving: float) -> float:
    """The Doppler, in spacings, at which Jakes's channel has this share outside a block's mean."""
    return float(np.interp(moving, _moving_shares(), _DOPPLERS))


@functools.cache
def _moving_shares() -> np.ndarray:
    lags = (np.arange(32) + 0.5) / 32
    still = jakes_correlation(np.outer(_DOPPLERS, lags), 1.0, 1) @ (1 - lags) / np.sum(1 - lags)
    return np.asarray(1 - still)
