"""The family `wifi`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hilbench.core.summary import Summary
from hilbench.core.suspects import Remedy, Suspect
from hilbench.dsp.cleaning import Occupancy
from hilbench.families.base import Family, ListenerParameters, ReceiverOptions, Symptoms
from hilbench.families.wifi import payloads
from hilbench.families.wifi.finder import FrameFinder
from hilbench.families.wifi.receiver import MAX_LISTED, WifiReceiver
from hilbench.families.wifi.standard import CARRIERS
from hilbench.kernels.wifi_frames import HEADER, NEEDED
from hilbench.kernels.wifi_search import FFT


class WifiFamily(Family):
    """Each frame states its own rate and length, so there is nothing to configure."""

    name = "wifi"
    Parameters: type = ListenerParameters
    profiles: Mapping[str, Mapping[str, Any]] = {
        "wifi": {"carriers": 64, "cyclic_prefix": 16, "sample_rate": 20e6}
    }
    reads = frozenset({"receiver.workers"})
    exports: Mapping[str, str] = {"pcap": "hilbench.families.wifi.pcap:PcapExport"}

    def receiver(self, params: ListenerParameters, options: ReceiverOptions) -> WifiReceiver:
        return WifiReceiver(options, params.rx_antennas)

    def rehearse(self, params: Any, options: ReceiverOptions) -> None:
        silence = np.zeros((1, 2 * NEEDED), np.complex64)
        FrameFinder().process(silence)
        payloads.decode(silence, 0, np.empty(0, HEADER))

    def occupancy(self, params: Any) -> Occupancy:
        # Frames that are sent again and again make lines, of up to a carrier's power.
        return Occupancy(edge=(int(CARRIERS[-1]) + 0.5) / FFT, own_line=1.5 / FFT)

    def advise(
        self, receiver: WifiReceiver, summary: Summary, symptoms: Symptoms
    ) -> Sequence[Suspect | str]:
        return list(_advice(symptoms.signs, whole_run=summary.complete))


def _advice(outcomes: Counter[str], whole_run: bool) -> Iterator[Suspect]:
    if not (total := outcomes.total()):
        remedies = (
            Remedy("check the sample type and rate, and that the channel is centred"),
            Remedy("for a channel of 10 or 5 MHz, pass that as --sample-rate"),
        )
        what = "No 802.11a/g frames were found. 802.11b frames are not received."
        yield Suspect("no-signal", what, remedies)
    if count := outcomes["bad-fcs"]:
        what = f"{count:,} of {total:,} frames have a bad FCS: they were weak, clipped or collided."
        yield Suspect("bad-fcs", what)
    if count := outcomes["cut-short"]:
        what = f"{count:,} of {total:,} frames were cut short by a gap or by the end of the stream."
        yield Suspect("cut-short", what)
    if count := outcomes["802.11n"] + outcomes["802.11ac"]:
        what = f"{count:,} of {total:,} frames are 802.11n or 802.11ac, which is not decoded."
        yield Suspect("not-decoded", what, severity="note")
    if whole_run and total > MAX_LISTED:
        what = f"Only the first {MAX_LISTED:,} frames are listed. --pcap keeps them all."
        yield Suspect("list-cut", what, severity="note")
