"""The family `wifi`."""

from collections.abc import Iterator, Mapping
from typing import Any

from hilbench.core.summary import Summary
from hilbench.dsp.cleaning import Occupancy
from hilbench.families.base import Family, ReceiverOptions, Symptoms
from hilbench.families.wifi.receiver import MAX_LISTED, WifiReceiver
from hilbench.families.wifi.standard import CARRIERS, FFT


class WifiFamily(Family):
    """Each frame states its own rate and length, so there is nothing to configure."""

    name = "wifi"
    profiles: Mapping[str, Mapping[str, Any]] = {
        "wifi": {"carriers": 64, "cyclic_prefix": 16, "sample_rate": 20e6}
    }
    exports: Mapping[str, str] = {"pcap": "hilbench.families.wifi.pcap:PcapExport"}

    def receiver(self, params: Any, options: ReceiverOptions) -> WifiReceiver:
        return WifiReceiver(options)

    def occupancy(self, params: Any) -> Occupancy:
        # Frames that are sent again and again make lines, of up to a carrier's power.
        return Occupancy(edge=(int(CARRIERS[-1]) + 0.5) / FFT, own_line=1.5 / FFT)

    def advise(self, receiver: WifiReceiver, summary: Summary, symptoms: Symptoms) -> list[str]:
        return list(_advice(receiver))


def _advice(receiver: WifiReceiver) -> Iterator[str]:
    outcomes, total = receiver.outcomes, receiver.outcomes.total()
    if not total:
        yield (
            "No 802.11a/g frames were found. Check the sample type and rate, and that the channel "
            "is centred to within 700 kHz. 802.11b frames are not received."
        )
    if count := outcomes["bad-fcs"]:
        yield f"{count:,} of {total:,} frames have a bad FCS: they were weak, clipped or collided."
    if count := outcomes["cut-short"]:
        yield f"{count:,} of {total:,} frames were cut short by a gap or by the end of the stream."
    if count := outcomes["802.11n"] + outcomes["802.11ac"]:
        yield f"{count:,} of {total:,} frames are 802.11n or 802.11ac, which is not decoded."
    if total > MAX_LISTED:
        yield f"Only the first {MAX_LISTED:,} frames are listed. --pcap keeps them all."
