"""Which profile's frames a recording holds, judged from short excerpts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.bench.iq_order import INVERTED, wrong_order
from hilbench.bench.stored_link import stored_link
from hilbench.captures import Capture
from hilbench.captures.conditioning import MAX_DOWNSAMPLING
from hilbench.config import Settings, change, resolve
from hilbench.config.families import all_profiles
from hilbench.config.link import link_parts
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.link.probe import probe

EXCERPT_SAMPLES = 1 << 20
MAX_SEARCHED_CHANNELS = 4
_LEAST_COVERAGE = 0.8  # of a profile's sample rate: its outer carriers are empty


class Excerpts:
    """Keeps a stream's first stretch and its strongest, since a signal may start late."""

    def __init__(self, channels: int) -> None:
        self._channels = min(channels, MAX_SEARCHED_CHANNELS)
        self._kept: list[np.ndarray] = []
        self._pending: list[np.ndarray] = []
        self._count, self._energy, self._strongest = 0, 0.0, 0.0

    def add(self, samples: np.ndarray) -> None:
        samples = samples[: self._channels]
        self._pending.append(samples)
        self._count += samples.shape[1]
        self._energy += float(np.vdot(samples, samples).real)
        if self._count >= EXCERPT_SAMPLES:
            self._close_stretch()

    def stretches(self) -> Iterator[np.ndarray]:
        """Each with a peak of 1, and with zeros for what was not finite."""
        self._close_stretch()
        for samples in self._kept:
            parts = np.nan_to_num(
                np.ascontiguousarray(samples).view(np.float32), posinf=0, neginf=0
            )
            parts /= np.abs(parts).max() or 1
            yield parts.view(np.complex64)

    def _close_stretch(self) -> None:
        if self._pending and (not self._kept or self._energy > self._strongest):
            self._kept[1:] = [np.concatenate(self._pending, axis=1)]
            self._strongest = self._energy
        self._pending, self._count, self._energy = [], 0, 0.0


class Found(NamedTuple):
    frames: dict[str, int]
    searched: int
    inverted: bool | None
    warnings: list[str]


def find_frames(excerpts: Excerpts, capture: Capture) -> Found:
    """The counts of the first excerpt that holds frames, either way up."""
    candidates, searched = list(_candidates(capture)), 0
    for samples in excerpts.stretches():
        searched = samples.shape[1]
        for inverted in False, True:
            frames: dict[str, int] = {}
            warning = None
            for settings in candidates:
                if settings.profile in frames:
                    continue
                if (taken := _as_received(samples, capture, settings)) is None:
                    continue
                if count := probe(taken.conj() if inverted else taken, settings):
                    frames[settings.profile] = count
                    if inverted and not warning:
                        warning = wrong_order(taken, settings, conjugated=False)
            if warning and warning.code != "inverted":
                return Found(frames, searched, None, [warning.sentence])
            if frames:
                return Found(frames, searched, inverted, [INVERTED] * inverted)
    return Found({}, searched, None, [])


def _candidates(capture: Capture) -> Iterator[Settings]:
    """Each profile at its own sample rate, and as if it had been run at the recording's."""
    rate, stored = capture.sample_rate_hz, _stored(capture)
    names = [profile.name for profile in all_profiles(plug_ins=False) if profile.is_live]
    if stored and (own := resolve(stored=stored).profile) not in names:
        names.append(own)  # that of an installed family
    for name in names:
        try:
            settings = resolve(options={"profile": name}, stored=stored)
            link_parts(settings).receiver_options()  # raises if it lacks the stored receiver
            if _LEAST_COVERAGE <= (rate or 0) / settings.radio.sample_rate <= MAX_DOWNSAMPLING:
                yield settings
            if rate != settings.radio.sample_rate:
                yield change(settings, {"sample_rate": rate} if rate else {})
        except ConfigError:  # this profile cannot run at such a rate, or with such settings
            continue


def _stored(capture: Capture) -> dict[str, object] | None:
    try:
        link = stored_link(capture)
        resolve(stored=(settings := link.safe_settings()))
    except HilbenchError as error:
        capture.warn(f"Its link settings cannot be used: {error}")
        return None
    if plug_ins := list(link.code_names().values()):
        name = plug_ins[0]
        capture.warn(f"It was made with the plug-in {name[:80]!r}, which inspect never loads.")
        return None
    return settings


def _as_received(samples: np.ndarray, capture: Capture, settings: Settings) -> np.ndarray | None:
    """At the link's sample rate, with a row for each of its antennas. None if there are too few."""
    rate, antennas = settings.radio.sample_rate, settings.waveform.rx_antennas
    if len(samples) < antennas:
        return None
    samples = samples[:antennas]
    if capture.sample_rate_hz not in (None, rate):
        import soxr

        columns = np.ascontiguousarray(samples.T).view(np.float32)
        columns = np.ascontiguousarray(soxr.resample(columns, capture.sample_rate_hz, rate))
        samples = np.ascontiguousarray(columns.view(np.complex64).T)
    return samples
