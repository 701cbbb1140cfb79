"""The family `lte`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.summary import Summary
from hilbench.core.suspects import RAISE_GAIN, Remedy, Suspect
from hilbench.dsp.cleaning import Occupancy
from hilbench.dsp.sounding.doppler import fit_doppler
from hilbench.dsp.sync.symbol_clock import Held
from hilbench.families.base import Family, ListenerParameters, ReceiverOptions, Standard, Symptoms
from hilbench.families.lte.broadcast import CODE, CODED_BITS
from hilbench.families.lte.receiver import LteReceiver
from hilbench.families.lte.search import MOST_OFFSET_HZ, candidates
from hilbench.families.lte.standard import FFT, FRAME, SAMPLE_RATE
from hilbench.families.lte.summary import LteSummary


class LteFamily(Family):
    """Each cell tells all that is needed, so there is nothing to configure."""

    name = "lte"
    Parameters: type = ListenerParameters
    profiles: Mapping[str, Mapping[str, Any]] = {
        "lte": {"carriers": FFT, "cyclic_prefix": 9, "sample_rate": SAMPLE_RATE}
        | {"channel": "eva", "doppler_hz": 70}  # for `emulate`
    }
    exports: Mapping[str, str] = {
        "channel_out": "hilbench.families.lte.channel_export:ChannelExport"
    }
    standard = Standard(
        (SAMPLE_RATE,), band=0.57, symbols={FFT: (FRAME / 140, FRAME / 120)}, samples=9 * FRAME
    )
    sounds = True
    summary_type = LteSummary

    def receiver(self, params: ListenerParameters, options: ReceiverOptions) -> LteReceiver:
        if not math.isclose(options.sample_rate, SAMPLE_RATE, rel_tol=1e-6):
            raise ConfigError(
                f"LTE is received at 1.92 MS/s, not {options.sample_rate / 1e6:g}. Leave out "
                "--sample-rate. Give a recording's own rate as --rate, or a radio's as --set "
                "device_rate, and it is resampled."
            )
        if params.rx_antennas > 1:
            raise ConfigError(
                "LTE is received on one antenna. Leave out rx_antennas, and choose a recording's "
                "antenna with --channels."
            )
        return LteReceiver(options)

    def occupancy(self, params: Any) -> Occupancy:
        # A wide cell fills the band. An idle one sends little but pilots, in pulses, and the same
        # in every frame, which makes lines.
        return Occupancy(period=FRAME, spacing=1 / FFT, pulsed=True)

    def rehearse(self, params: Any, options: ReceiverOptions) -> None:
        fit_doppler(np.ones((1, 2), np.complex64), (0, 1), 1e-4, snr=1.0)
        list(candidates(Held(np.ones(FRAME, np.complex64), 0), near=0.0))
        CODE.decode(np.ones((1, CODED_BITS)), "tail-biting")

    def advise(
        self, receiver: LteReceiver, summary: Summary, symptoms: Symptoms
    ) -> Sequence[Suspect | str]:
        if summary.frames_received:
            return []
        stronger = Remedy("raise the gain", gain=RAISE_GAIN), Remedy("move the antenna")
        if symptoms.signs["unproven"]:
            what = "Something like an LTE cell is heard, but too weakly to decode its MIB."
            return [Suspect("unreadable-frames", what, stronger)]
        if receiver.has_heard_a_cell:
            return [
                Suspect("no-signal", "The cell went unheard, and no other was found.", stronger)
            ]
        what = f"No LTE cell was found within {MOST_OFFSET_HZ / 1e3:.0f} kHz of the frequency."
        centre = "tune to the centre of a downlink channel, which is a multiple of 100 kHz"
        shift = "move a recording's channel to its centre with --shift-hz"
        return [Suspect("no-signal", what, (Remedy(centre), Remedy(shift), stronger[0]))]
