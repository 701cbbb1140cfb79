"""The family `dvb-t`."""

from collections.abc import Mapping, Sequence
from typing import Any

from hilbench.core.errors import ConfigError
from hilbench.core.summary import Summary
from hilbench.core.suspects import Suspect
from hilbench.dsp.cleaning import Occupancy
from hilbench.dsp.receivers import ReceiverSpec, receivers_named
from hilbench.families.base import Family, ListenerParameters, ReceiverOptions, Standard, Symptoms
from hilbench.families.dvb_t.advice import advice
from hilbench.families.dvb_t.carriers import EDGE
from hilbench.families.dvb_t.receiver import DvbtReceiver
from hilbench.families.dvb_t.rehearsal import rehearse
from hilbench.families.dvb_t.summary import DvbtSummary
from hilbench.families.dvb_t.transmission import FFT_SIZES, SAMPLE_RATES, prefixes


class DvbtFamily(Family):
    """The signal's TPS says how it is sent. Only the channel's width is set, by the sample rate."""

    name = "dvb-t"
    Parameters: type = ListenerParameters
    profiles: Mapping[str, Mapping[str, Any]] = {
        # The receiver finds the mode itself. All but the rate is for the emulator.
        "dvb-t": {"sample_rate": SAMPLE_RATES[0], "carriers": 2048, "cyclic_prefix": 512}
        | {"channel.model": "tu6", "doppler_hz": 83, "snr_db": 30}
    }
    standard = Standard(
        SAMPLE_RATES,
        band=2 * EDGE,
        symbols={n: tuple(n + prefix for prefix in prefixes(n)) for n in FFT_SIZES.values()},
        samples=1 << 21,
    )
    receivers: Mapping[str, ReceiverSpec] = receivers_named(["one-tap", "ble", "w-ble", "turbo"])
    default_receiver = "w-ble"
    reads = frozenset({"receiver.name", "receiver.compare", "receiver.workers"})
    exports: Mapping[str, str] = {"payload_out": "hilbench.families.payload_stream:PayloadStream"}
    scheduled_frames = "packets"
    sounds = True
    summary_type = DvbtSummary

    def receiver(self, params: ListenerParameters, options: ReceiverOptions) -> DvbtReceiver:
        if params.rx_antennas != 1:
            raise ConfigError("The profile dvb-t receives on one antenna. Set rx_antennas to 1.")
        if own := [name for name, spec in options.receivers.items() if spec.is_plug_in]:
            raise ConfigError(
                f"The profile dvb-t cannot run the plug-in receiver {own[0]}. Choose from: "
                f"{', '.join(self.receivers)}."
            )
        return DvbtReceiver(options)

    def occupancy(self, params: Any) -> Occupancy:
        # A continual pilot of the 2k mode is a line with the power of nearly two carriers.
        return Occupancy(edge=EDGE, own_line=8 / 2048, restless=True)

    def rehearse(self, params: Any, options: ReceiverOptions) -> None:
        rehearse(options)

    def advise(
        self, receiver: DvbtReceiver, summary: Summary, symptoms: Symptoms
    ) -> Sequence[Suspect | str]:
        return list(advice(receiver, summary, symptoms.signs))
