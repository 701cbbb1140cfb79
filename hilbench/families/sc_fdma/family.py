"""The family `sc-fdma`."""

from collections.abc import Mapping, Sequence
from typing import Any

from hilbench.core.errors import ConfigError
from hilbench.dsp.equalizers.single_carrier import check_constellation
from hilbench.dsp.receivers import RECEIVERS, SINGLE_CARRIER, ReceiverSpec, receivers_named
from hilbench.families.base import ReceiverOptions
from hilbench.families.framed.advice import StaticBlockAdvice
from hilbench.families.framed.family import FAST_EVA, FramedFamily
from hilbench.families.framed.parameters import FrameParameters
from hilbench.families.sc_fdma.demodulator import ScFdmaDemodulator
from hilbench.families.sc_fdma.waveform import ScFdmaWaveform


class ScFdmaAdvice(StaticBlockAdvice):
    most_doppler = 0.045


class ScFdmaFamily(FramedFamily):
    """DFT-spread blocks, with a training block before and after every four."""

    name = "sc-fdma"
    evens_out_fades = True
    profiles: Mapping[str, Mapping[str, Any]] = {
        "mobile-sc-fdma": FAST_EVA | {"doppler": 0.02, "iterations": 4},
        "paper-sc-fdma": {"carriers": 512, "modulation": "bpsk", "iterations": 4}
        | {"channel": "uniform", "taps": 20, "snr_db": 10},
    }
    receivers: Mapping[str, ReceiverSpec] = receivers_named(
        name for name in SINGLE_CARRIER if not RECEIVERS[name].genie
    )
    refusals: Mapping[str, str] = {
        name: f"is told symbols that a live link does not know. Use {name.rpartition('-')[0]}, or "
        "sweep paper-sc-fdma."
        for name in SINGLE_CARRIER
        if RECEIVERS[name].genie
    }
    default_receiver = "mmse-dfe"
    models: Mapping[str, str] = {
        "paper-sc-fdma": "hilbench.families.sc_fdma.published_model:ScFdmaModel"
    }
    advice = ScFdmaAdvice

    def make_waveform(self, params: FrameParameters) -> ScFdmaWaveform:
        return ScFdmaWaveform(params)

    def make_demodulator(
        self, waveform: ScFdmaWaveform, options: ReceiverOptions, specs: Sequence[ReceiverSpec]
    ) -> ScFdmaDemodulator:
        if options.estimator != "lmmse":
            raise ConfigError(
                "mobile-sc-fdma estimates by LMMSE from its training blocks. Leave "
                "receiver.estimator out, or use mobile-zp for a blind estimate."
            )
        for spec in options.receivers.values():
            check_constellation(spec, waveform.constellation)
        return ScFdmaDemodulator(waveform, options, specs)
