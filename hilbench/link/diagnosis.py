"""Names the stage at which a link fails, and the next thing to try."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hilbench.coding.header import describe_format
from hilbench.core.settings import Settings
from hilbench.core.summary import Summary
from hilbench.link.watch import Watch
from hilbench.rx.receiver import Receiver

_CLIPPED = 1e-3
_POOR_BER = 1e-2
_NOTABLE_LOSS = 0.01
_NOTABLE_TONE = 3e-3
_SATURATED_DOPPLER = 0.8  # carrier spacings
_MISFIT = 4e-3
_SHARED_PILOTS_DOPPLER = 0.36  # over the number of transmit antennas: the links are about to alias
_TRAINED_DOPPLER = {"sc-fdma": 0.045, "zp": 0.002}
_LOW_SNR_DB = {"bpsk": 11, "qpsk": 15, "8psk": 21, "16qam": 23, "4ask": 20, "64qam": 30}
_HOST_CAUSES = ("overload", "overflow")


def diagnose(
    summary: Summary,
    settings: Settings,
    receiver: Receiver,
    watch: Watch,
    misfit: float | None,
    gap_causes: Counter[str],
) -> list[str]:
    """Plain sentences; none for a healthy link."""
    if not summary.frames_received:
        return [*_no_frames(summary, settings, receiver, watch), *_gaps(gap_causes)]
    channel = list(_beyond_the_design(summary, settings, watch, misfit or 0))
    found = [*_clipping(watch), *_tone(watch, settings), *channel]
    found += _quality(summary, settings, explained=bool(found))
    # Lock hops between paths that lie far apart, which would read as missing samples.
    return [*found, *_gaps(gap_causes), *(() if channel else _jumps(summary))]


def _no_frames(
    summary: Summary, settings: Settings, receiver: Receiver, watch: Watch
) -> Iterator[str]:
    rate, sequencer = settings.radio.sample_rate, receiver.sequencers[0]
    if sequencer.other_formats:
        sent = describe_format(sequencer.other_formats.most_common(1)[0][0])
        own = {key: getattr(settings.waveform, key) for key in sent}
        differences = [key for key in sent if sent[key] != own[key]]
        yield (
            "Wrong profile: the frames were sent with "
            f"{' and '.join(f'{key} {sent[key]}' for key in differences)}, not "
            f"{' and '.join(own[key] for key in differences)}. Match the transmitter's --profile, "
            "--modulation and --code."
        )
    elif refused := receiver.sync.acquisition.beyond_range:
        carriers = float(np.median(refused)) * settings.waveform.carriers
        yield (
            f"The carrier offset, about {np.median(refused) * rate / 1e3:+.0f} kHz, is out of the "
            "search range. Correct --frequency, or pass "
            f"--set search_carriers={abs(carriers) + 4:.0f}."
        )
    elif sequencer.preambles:
        yield (
            "Preambles were found, but no frame number could be read. Check that --profile and the "
            "pilot layout match the transmitter's, then the SNR, the Doppler and the delay spread."
        )
        yield from _clipping(watch)
    elif summary.samples < receiver.layout.frame_samples:
        yield (
            f"No frames: {summary.samples:,} samples are fewer than one frame of "
            f"{receiver.layout.frame_samples:,}. Record or run for longer."
        )
    elif not watch.power:
        yield "No signal: the samples are zero. Check the transmitter and the receiver's source."
    elif watch.dc_share > 0.99:
        yield "No signal, only DC. Check the transmitter, the cable and the gains."
    elif (tone := watch.tone()) and tone.share > 0.5:
        yield (
            f"No signal, only a tone at {tone.frequency * rate / 1e3:+.1f} kHz. Check that the "
            "transmitter is running hilbench, on this frequency."
        )
    else:
        yield (
            f"No signal of the profile {settings.profile} was found in samples at "
            f"{summary.level_dbfs:.0f} dBFS. Check the transmitter, the cable, --frequency and the "
            "gains, then that --profile and the sample rate match the transmitter's."
        )
        yield from _clipping(watch)


def _clipping(watch: Watch) -> Iterator[str]:
    if watch.clipped_share > _CLIPPED:
        yield (
            f"Clipping: {watch.clipped_share:.1%} of the received values sit at their limit. Lower "
            "--rx-gain-db or --tx-gain-db; if the level is low instead, raise them."
        )


def _tone(watch: Watch, settings: Settings) -> Iterator[str]:
    if (tone := watch.tone()) and tone.share > _NOTABLE_TONE:
        yield (
            f"An interfering tone at {tone.frequency * settings.radio.sample_rate / 1e3:+.1f} kHz "
            f"holds {tone.share:.1%} of the power. Move --frequency, or shield the bench."
        )


def _beyond_the_design(
    summary: Summary, settings: Settings, watch: Watch, misfit: float
) -> Iterator[str]:
    if (summary.raw_ber or summary.ber or 0) < 1e-3 and not summary.frames_lost:
        return
    waveform, spread = settings.waveform, watch.delay_spread() or 0
    doppler = (summary.doppler_hz or 0) / settings.spacing_hz
    clear = (summary.snr_db or 0) > _LOW_SNR_DB[waveform.modulation]  # noise reads as Doppler
    spread_us = spread / settings.radio.sample_rate * 1e6
    remedy = f"Pass --set design_delay_us={1.2 * spread_us:.1f} at both ends."
    if spread > waveform.cyclic_prefix:
        yield f"The delay spread, about {spread_us:.0f} µs, is beyond the cyclic prefix. {remedy}"
    elif spread > waveform.delay_span * (0.5 if misfit > _MISFIT else 1):
        yield f"The delay spread, about {spread_us:.1f} µs, is beyond the pilot design. {remedy}"
    elif clear and doppler > (limit := _TRAINED_DOPPLER.get(waveform.kind, np.inf)):
        yield (
            f"The Doppler, {doppler:.2g} carrier spacings or more, is beyond the {limit:g} that "
            f"{settings.profile} is made for. Raise the sample rate, or use --profile mobile."
        )
    elif doppler > _SATURATED_DOPPLER and misfit > _MISFIT:
        yield (
            "The Doppler is beyond the design, at more than a carrier spacing; its estimate reads "
            "too low there. Raise the sample rate, or use fewer carriers."
        )
    elif (summary.ber or 0) > _POOR_BER:
        yield from _too_many_streams(waveform.tx_antennas, waveform.rx_antennas, doppler)


def _too_many_streams(senders: int, receivers: int, doppler: float) -> Iterator[str]:
    if senders > 1 and doppler > _SHARED_PILOTS_DOPPLER / senders:
        yield (
            f"The Doppler, {doppler:.2f} carrier spacings, is too high for "
            f"{senders} antennas to share the pilots. Lower tx_antennas, or raise the sample rate."
        )
    elif senders > receivers:
        yield (
            f"There are more streams ({senders}) than receive antennas ({receivers}). Lower "
            "tx_antennas, or on a fading channel try --receiver bit-turbo and more --iterations."
        )


def _quality(summary: Summary, settings: Settings, explained: bool) -> Iterator[str]:
    if summary.frames_lost > _NOTABLE_LOSS * summary.frames_expected:
        yield (
            f"{summary.frames_lost:,} of {summary.frames_expected:,} frames were lost, so judge "
            "the link by ber_with_losses. Look for gaps in the stream, outages or deep fades."
        )
    ber, snr_db = summary.ber or 0, summary.snr_db or 0
    needed_db = _LOW_SNR_DB[settings.waveform.modulation]
    if ber > 0.45 and summary.frames_lost < summary.frames_received and snr_db > needed_db - 12:
        yield (
            "The frames are readable, but their bits are not the expected ones: the seed or the "
            "payload is wrong. Pass the transmitter's --seed or --payload."
        )
    elif ber > _POOR_BER and snr_db < needed_db:
        yield (
            f"The SNR, {snr_db:.0f} dB, is too low for {settings.waveform.modulation}. Raise the "
            "gains, use a smaller modulation, or add --code 1/2."
        )
    elif ber > _POOR_BER and not explained:
        remedy = "a larger --q" if summary.receiver.endswith("turbo") else "--receiver turbo"
        if settings.waveform.kind in _TRAINED_DOPPLER:
            remedy = "--code 1/2" if "dfe" in summary.receiver else "--receiver mmse-dfe"
        yield f"The equalizer leaves {ber:.1%} of bits wrong at a good SNR. Try {remedy}."


def _gaps(gap_causes: Counter[str]) -> Iterator[str]:
    if slow := sum(gap_causes[cause] for cause in _HOST_CAUSES):
        yield (
            f"The host is too slow: it dropped samples (gaps: {slow:,}). Lower the sample rate, "
            "pass --workers, or record now and replay later."
        )
    if gap_causes["retune"]:
        yield (
            "The receiver was retuned to a large carrier offset, and the frames sent meanwhile "
            "count as lost. Set radio.rx_offset_hz to the offset, to start in tune."
        )
    others = {c: n for c, n in gap_causes.items() if c not in (*_HOST_CAUSES, "retune", "skipped")}
    if others:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in others.items())
        yield f"The stream has gaps ({causes}). The frames in them count as lost."


def _jumps(summary: Summary) -> Iterator[str]:
    if summary.slips or summary.repeats:
        yield (
            f"Places where samples went missing or were added without notice: "
            f"{summary.slips + summary.repeats:,}. Check the buffers of the radio or recorder."
        )
    if summary.restarts:
        yield f"Restarts of the transmitter's frame numbers: {summary.restarts:,}."
