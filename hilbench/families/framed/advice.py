"""Why a framed link fails, and the next thing to try."""

import math
from collections.abc import Iterator

import numpy as np

from hilbench.core.summary import Summary
from hilbench.dsp.sync.surveyor import extent
from hilbench.families.base import Symptoms
from hilbench.families.framed.echoes import pilot_confusion
from hilbench.families.framed.header import describe_format
from hilbench.families.framed.receiver import FrameReceiver

_POOR_BER = 1e-2
_NOTABLE_LOSS = 0.01
_SATURATED_DOPPLER = 0.8  # carrier spacings
_MISFIT = 4e-3
_CONFUSION = 0.01  # of the channel's power
_LOW_SNR_DB = {"bpsk": 11, "qpsk": 15, "8psk": 21, "16qam": 23, "4ask": 20, "64qam": 30}


class Advice:
    """Judges one summary. A family overrides what it knows better."""

    most_doppler = math.inf  # in carrier spacings, where the frame's design sets a limit

    def __init__(self, receiver: FrameReceiver, summary: Summary, symptoms: Symptoms) -> None:
        self.summary, self.params = summary, receiver.waveform.params
        self._symptoms, self._findings = symptoms, receiver.findings
        self._grid = receiver.waveform.grid
        self._rate = receiver.options.sample_rate
        self.doppler = (summary.doppler_hz or 0) * self.params.carriers / self._rate

    def sentences(self) -> list[str]:
        """None for a healthy link, and none where no sign of a frame was seen."""
        if not self.summary.frames_received:
            return list(self._no_frames())
        channel = list(self._beyond_the_design())
        quality = self._quality(explained=self._symptoms.explained or bool(channel))
        # Lock hops between paths that lie far apart, which would read as missing samples.
        return [*channel, *quality, *(() if channel else self._jumps()), *self._bursts()]

    def better_receiver(self) -> str:
        """What to try when the equalizer fails at a good SNR."""
        return "a larger --q" if self.summary.receiver.endswith("turbo") else "--receiver turbo"

    def own_limits(self) -> Iterator[str]:
        """Causes of a poor error rate that only this family has."""
        yield from ()

    def _no_frames(self) -> Iterator[str]:
        findings = self._findings
        if findings.other_format is not None:
            yield _wrong_profile(findings.other_format, findings.own_format)
        elif findings.refused_offsets:
            offset = float(np.median(findings.refused_offsets))
            yield (
                f"The carrier offset, about {offset * self._rate / 1e3:+.0f} kHz, is out of the "
                "search range. Correct --frequency, or pass "
                f"--set search_carriers={abs(offset * self.params.carriers) + 4:.0f}."
            )
        elif findings.preambles:
            yield (
                "Preambles were found, but no frame number could be read. Check that --profile "
                "and the pilot layout match the transmitter's, then the SNR, the Doppler and the "
                "delay spread."
            )

    def _beyond_the_design(self) -> Iterator[str]:
        summary, params, misfit = self.summary, self.params, self._symptoms.misfit
        if (summary.raw_ber or summary.ber or 0) < 1e-3 and not summary.frames_lost:
            return
        clear = (summary.snr_db or 0) > _LOW_SNR_DB[params.modulation]  # noise reads as Doppler
        if sentence := self._delay_spread():
            yield sentence
        elif clear and self.doppler > self.most_doppler:
            yield (
                f"The Doppler, {self.doppler:.2g} carrier spacings or more, is beyond the "
                f"{self.most_doppler:g} that {summary.profile} is made for. Raise the sample "
                "rate, or use --profile mobile."
            )
        elif self.doppler > _SATURATED_DOPPLER and misfit > _MISFIT:
            yield (
                "The Doppler is beyond the design, at more than a carrier spacing; its estimate "
                "reads too low there. Raise the sample rate, or use fewer carriers."
            )
        elif (summary.ber or 0) > _POOR_BER:
            yield from self.own_limits()

    def _delay_spread(self) -> str | None:
        paths, profile, params = self._findings.paths, self._findings.profile, self.params
        if paths is None:
            return None
        spread = extent(paths)
        spread_us = spread / self._rate * 1e6
        design = f"--set design_delay_us={1.2 * spread_us:.1f} at both ends."
        about = "The delay spread, about"
        if self._findings.overruns_prefix:
            return f"{about} {spread_us:.0f} µs, is beyond the cyclic prefix. Pass {design}"
        beyond = f"{about} {spread_us:.1f} µs, is beyond the pilot design"
        if profile is None:
            room = params.delay_span * (0.5 if self._symptoms.misfit > _MISFIT else 1)
            return f"{beyond}. Pass {design}" if spread > room else None
        if pilot_confusion(profile, self._grid) < _CONFUSION:
            return None
        antennas = params.tx_antennas * params.rx_antennas
        could_move = getattr(params, "layout", None) == "fixed" and antennas == 1
        layout = "--set layout=adaptive " if could_move else ""
        return f"{beyond}: the pilots cannot tell the paths apart. Pass {layout}{design}"

    def _quality(self, explained: bool) -> Iterator[str]:
        summary, modulation = self.summary, self.params.modulation
        if summary.frames_lost > _NOTABLE_LOSS * summary.frames_expected:
            yield (
                f"{summary.frames_lost:,} of {summary.frames_expected:,} frames were lost, so "
                "judge the link by ber_with_losses. Look for gaps in the stream, outages or deep "
                "fades."
            )
        ber, snr_db, needed_db = summary.ber or 0, summary.snr_db or 0, _LOW_SNR_DB[modulation]
        if ber > 0.45 and summary.frames_lost < summary.frames_received and snr_db > needed_db - 12:
            yield (
                "The frames are readable, but their bits are not the expected ones: the seed or "
                "the payload is wrong. Pass the transmitter's --seed or --payload."
                + self._suspect()
            )
        elif ber > _POOR_BER and snr_db < needed_db and not self._findings.overruns_prefix:
            yield (
                f"The SNR, {snr_db:.0f} dB, is too low for {modulation}. Raise the gains, use a "
                "smaller modulation, or add --code 1/2."
            )
        elif ber > _POOR_BER and not explained:
            yield (
                f"The equalizer leaves {ber:.1%} of bits wrong at a good SNR. Try "
                f"{self.better_receiver()}.{self._suspect()}"
            )

    def _suspect(self) -> str:
        if not self._findings.runs_plug_in:
            return ""
        return " A plug-in decodes them, so compare it with the built-in receiver first."

    def _bursts(self) -> Iterator[str]:
        if pauses := self.summary.pauses:
            yield (
                f"The transmitter sends bursts (pauses: {pauses:,}). Its silences do not count as "
                "lost frames; only missing frame numbers do."
            )

    def _jumps(self) -> Iterator[str]:
        summary = self.summary
        if summary.slips or summary.repeats:
            yield (
                f"Places where samples went missing or were added without notice: "
                f"{summary.slips + summary.repeats:,}. Check the buffers of the radio or recorder."
            )
        if summary.restarts:
            yield f"Restarts of the transmitter's frame numbers: {summary.restarts:,}."


class StaticBlockAdvice(Advice):
    """For families whose equalizers take the channel to hold still during a block."""

    def better_receiver(self) -> str:
        return "--code 1/2" if "dfe" in self.summary.receiver else "--receiver mmse-dfe"


def _wrong_profile(other_format: int, own_format: int) -> str:
    sent, own = describe_format(other_format), describe_format(own_format)
    if not (sent and own):
        return (
            "Wrong profile: the frames were sent with another family, modulation or code, and one "
            "end uses a plug-in. Match the transmitter's --profile, --modulation and --code."
        )
    differences = [key for key in sent if sent[key] != own[key]]
    return (
        "Wrong profile: the frames were sent with "
        f"{' and '.join(f'{key} {sent[key]}' for key in differences)}, not "
        f"{' and '.join(own[key] for key in differences)}. Match the transmitter's --profile, "
        "--modulation and --code."
    )
