"""The family `zp`."""

from collections.abc import Mapping, Sequence
from typing import Any

from hilbench.dsp.receivers import RECEIVERS, ReceiverSpec, receivers_named
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.advice import StaticBlockAdvice
from hilbench.families.framed.family import FAST_EVA, FramedFamily
from hilbench.families.zp.demodulator import ZpDemodulator
from hilbench.families.zp.precoder_file import read_precoder
from hilbench.families.zp.waveform import ZpParameters, ZpWaveform

PADDED = ["zf", "zf-dfe", "mmse", "mmse-dfe"]
UNDERPADDED = [name for name, spec in RECEIVERS.items() if spec.overlap]


class ZpAdvice(StaticBlockAdvice):
    most_doppler = 0.002


class ZpFamily(FramedFamily):
    """Blocks of precoded symbols on one carrier, each followed by zeros."""

    name = "zp"
    evens_out_fades = True
    Parameters: type = ZpParameters
    profiles: Mapping[str, Mapping[str, Any]] = {
        "mobile-zp": FAST_EVA | {"doppler": 0, "iterations": 4},
        "paper-zp": {"padding": 4, "frame_blocks": 200, "modulation": "bpsk"}
        | {"channel": "notch", "snr_db": 10},
    }
    receivers: Mapping[str, ReceiverSpec] = receivers_named(PADDED)
    refusals: Mapping[str, str] = dict.fromkeys(
        UNDERPADDED,
        f"is for too little padding, and mobile-zp has enough. Choose from {', '.join(PADDED)}, "
        "or sweep paper-zp.",
    )
    default_receiver = "mmse-dfe"
    reads = FramedFamily.reads | {"receiver.iterations"}  # of the estimator, with any receiver
    models: Mapping[str, str] = {"paper-zp": "hilbench.families.zp.published_model:ZpModel"}
    advice = ZpAdvice

    def make_waveform(self, params: ZpParameters) -> ZpWaveform:
        return ZpWaveform(params)

    def make_demodulator(
        self, waveform: ZpWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> ZpDemodulator:
        return ZpDemodulator(waveform, options, specs)

    def read_files(self, stated: Mapping[str, Any]) -> Mapping[str, Any]:
        return read_precoder(stated)
