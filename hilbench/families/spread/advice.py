"""Where a channel is beyond what a spread frame can bear."""

from hilbench.core.summary import Summary
from hilbench.core.suspects import Remedy, Suspect
from hilbench.dsp.estimators.spread import SpreadEstimator
from hilbench.dsp.spreading import MOST_DOPPLER
from hilbench.dsp.survey import DelayProfile
from hilbench.families.base import Symptoms
from hilbench.families.framed.advice import FASTER, Advice, design_for
from hilbench.families.framed.receiver import FrameReceiver
from hilbench.families.spread.waveform import SpreadWaveform

_DOPPLER_MARGIN = 1.1
_MOBILE = {"profile": "mobile", "receiver.name": "turbo", "waveform.design_doppler": 2.0}


class SpreadAdvice(Advice):
    def __init__(self, receiver: FrameReceiver, summary: Summary, symptoms: Symptoms) -> None:
        super().__init__(receiver, summary, symptoms)
        assert isinstance(receiver.waveform, SpreadWaveform)
        self._waveform = receiver.waveform
        self._made_for = receiver.waveform.plan.training.most_doppler
        self.most_doppler = _DOPPLER_MARGIN * self._made_for

    @property
    def measures_little_doppler(self) -> bool:
        return True

    def doppler_limit(self) -> Suspect:
        is_measured = self.summary.frames_received and self.doppler > self._made_for
        design = min(2 * self._made_for, MOST_DOPPLER) if is_measured else MOST_DOPPLER
        seen = f", {self.doppler:.2g} or more," if is_measured else ""
        remedy = Remedy("use --profile mobile with --set design_doppler=2", _MOBILE)
        if design > self._made_for:
            remedy = design_for(design)
        return Suspect(
            "doppler",
            f"The Doppler{seen} is beyond the {self._made_for:g} carrier spacings that this link "
            "is designed for.",
            (remedy, FASTER),
        )

    def confusion(self, profile: DelayProfile) -> float:
        estimator = SpreadEstimator(self._waveform.plan, self._waveform.layout, weighs_bursts=False)
        return estimator.confusion(profile)
