"""Why no DVB-T packets come, or not all."""

from collections import Counter
from collections.abc import Iterator

from hilbench.core.summary import Summary
from hilbench.core.suspects import RAISE_GAIN, Remedy, Suspect
from hilbench.core.units import decibels
from hilbench.dsp.equalizers.receive_design import one_tap_leakage
from hilbench.dsp.scattered.sounding import signal_power
from hilbench.families.dvb_t.follower import Heard
from hilbench.families.dvb_t.receiver import DvbtReceiver
from hilbench.families.dvb_t.tps import REFUSALS

_NOTABLE_LOSS = 0.01
_FASTEST = 0.3  # carrier spacings of Doppler: the pilots follow no more
_FADING_MARGIN_DB = 8.0  # that a fading channel may need, beyond what noise alone does


def advice(receiver: DvbtReceiver, summary: Summary, signs: Counter[str]) -> Iterator[Suspect]:
    for refusal in REFUSALS:
        if signs[refusal]:
            what = f"The DVB-T signal uses {refusal}, which is not decoded."
            yield Suspect("not-decoded", what, (Remedy("tune to another multiplex"),))
    if receiver.heard is None:
        if not any(signs[refusal] for refusal in REFUSALS):
            yield _absence(signs)
    elif signs["batches"] and summary.frames_lost > _NOTABLE_LOSS * summary.frames_received:
        if signs["uncorrectable"] > 0.5 * summary.frames_lost:  # else it was outages
            yield from _losses(receiver.heard, summary)
    elif not (signs["batches"] or summary.frames_received):
        yield Suspect("no-signal", "The DVB-T signal has gone.", (Remedy("check the antenna"),))


def _absence(signs: Counter[str]) -> Suspect:
    if signs["no-tps"]:
        what = "The pilots of DVB-T were found, but no whole TPS frame could be read."
        remedies = (
            Remedy("take at least 0.2 s of signal with no gap"),
            Remedy("use a better antenna", gain=RAISE_GAIN),
        )
        return Suspect("no-tps", what, remedies)
    if signs["other-ofdm"]:
        what = (
            "OFDM of the right size was found, but without the pilots of DVB-T. It may be DVB-T2, "
            "which is not decoded."
        )
        remedies = Remedy("centre the channel to within 0.7 MHz"), Remedy("try another multiplex")
        return Suspect("not-decoded", what, remedies)
    remedies = (
        Remedy("check the frequency, and the sample type and rate"),
        Remedy("for a channel of 7 or 6 MHz, pass --sample-rate 8e6 or 6.857143e6"),
    )
    return Suspect("no-signal", "No DVB-T signal was found.", remedies)


def _losses(heard: Heard, summary: Summary) -> Iterator[Suspect]:
    """By the latest batch, since the summary's estimates are of good packets alone."""
    batch, sent = heard.batch, heard.transmission
    snr, leakage = signal_power(heard.stream, batch) / batch.noise, one_tap_leakage(batch.doppler)
    name = f"{sent.modulation} at rate {sent.code_rate}"
    if leakage * snr > 0.5:
        what = (
            f"The Doppler is {batch.doppler:.2f} carrier spacings, and its leakage spoils {name}."
        )
        slower = Remedy("drive more slowly")
        stronger = Remedy("use --receiver turbo", {"receiver": "turbo"})
        has_more = summary.receiver != "turbo" and batch.doppler < _FASTEST
        yield Suspect("doppler", what, (stronger, slower) if has_more else (slower,))
    elif decibels(snr) < (needed := _least_snr_db(heard)) + _FADING_MARGIN_DB:
        what = (
            f"The SNR is {decibels(snr):.0f} dB. {name} needs about {needed:.0f} dB, and more with "
            "fading or echoes."
        )
        remedies = Remedy("raise the gain", gain=RAISE_GAIN), Remedy("use a better antenna")
        yield Suspect("low-snr", what, remedies)


def _least_snr_db(heard: Heard) -> float:
    """Shannon's limit for the bits that a cell carries, plus what these codes fall short of it."""
    sent = heard.transmission
    return decibels(2 ** (sent.symbol_bits / sent.data_cells) - 1) + 3.5
