"""A quick look for frames, and the same as a way to compile the kernels ahead of a stream.

Neither shows a frame to a plug-in, which must see each of a run's frames once and no other.
"""

from typing import Any

import numpy as np

from hilbench.config import Settings, change
from hilbench.config.families import default_receiver
from hilbench.config.link import link_parts
from hilbench.core.stream import Gap
from hilbench.core.summary import Summary
from hilbench.dsp.cleaning.rehearsal import rehearse
from hilbench.dsp.coding.code import CODES
from hilbench.dsp.equalizers.banded import banded_mmse, double_mmse
from hilbench.dsp.grid import Grid
from hilbench.dsp.stages import SoftSymbols, Spectra
from hilbench.families.base import names_usual_estimator
from hilbench.families.framed.family import FramedFamily
from hilbench.families.framed.grid_family import GridFamily
from hilbench.families.frames import Frames
from hilbench.link.loop import Link
from hilbench.link.sender import Sender, frame_numbers
from hilbench.link.typical import TypicalMeans

_NOISE_SAMPLES = 8192
_FRAMES, _MOST_FRAMES = 4, 128  # at a time, and before the gap
_warm: set[tuple[Any, ...]] = set()  # the links that this process has rehearsed


def probe(samples: np.ndarray, settings: Settings) -> int:
    """How many frames of this link the (antennas, n) samples hold."""
    return probe_summary(samples, settings, scored=False).frames_found


def probe_summary(
    samples: np.ndarray, settings: Settings, scored: bool = True, diagnosed: bool = False
) -> Summary:
    """Of the (antennas, n) samples, with built-in parts in place of any plug-in receiver."""
    link = Link(_with_built_in_parts(settings), scored=scored, diagnosed=diagnosed)
    link.process(np.atleast_2d(samples))
    return link.finish()


def probe_frames(samples: np.ndarray, settings: Settings) -> Frames | None:
    """Likewise, the frames themselves, as the main receiver decoded them."""
    found: list[Frames] = []
    link = Link(
        change(_with_built_in_parts(settings), {"compare": ()}),
        scored=False,
        diagnosed=False,
        on_frames=[lambda frames, errors: found.append(frames)],
    )
    link.process(samples)
    link.finish()
    found = [frames for frames in found if len(frames)]
    return Frames.join(found) if found else None


def _with_built_in_parts(settings: Settings) -> Settings:
    parts = link_parts(settings)
    options, changes = parts.receiver_options(), {}
    if options.own_estimator or any(spec.is_plug_in for spec in options.receivers.values()):
        receiver = default_receiver(parts.family)
        changes = {"receiver": receiver, "compare": (), "estimator": options.estimator}
    return change(settings, changes)


def warm_up(settings: Settings) -> None:
    """Load or compile every kernel of the receiving end, so that none does while a radio waits.

    The channel emulator has a `warm_up` of its own.
    """
    rate, family = settings.radio.sample_rate, type(link_parts(settings).family)
    kind = family, settings.waveform, settings.receiver, rate, bool(settings.run.publish)
    if kind not in _warm:
        _rehearse(settings)
        _warm.add(kind)


def _rehearse(settings: Settings) -> None:
    if _takes_staged_path(settings):  # which turns to double precision on a very clean signal
        one = np.ones((1, 1))
        double_mmse(one[..., None], one, one, one)
    settings = change(settings, _stand_ins(settings) | {"run.payload": None, "radio.cyclic": False})
    # Views are drawn only for a listener. A diagnosis takes long, and has no kernel of its own.
    link = Link(settings, sinks=[lambda events: None], diagnosed=False)
    if transmitter := link_parts(settings).transmitter():
        _rehearse_frames(link, settings, Sender(settings, transmitter))
    else:
        _rehearse_without_frames(link, settings)
    link.finish()
    rehearse()


def _rehearse_frames(link: Link, settings: Settings, sender: Sender) -> None:
    """Frames with bit errors, a view of one for the monitor, and more frames after a gap."""

    def receive(first: int) -> None:
        numbers = frame_numbers(first, _FRAMES)
        wrong = sender.transmitter.modulate(numbers, ~sender.payloads(numbers))
        samples, length = wrong.sum(axis=0), sender.frame_samples
        if sender.transmitter.coded_bits:  # a turbo receiver makes its passes only if a CRC fails
            spoilt = samples[length + length // 4 : 2 * length]
            spoilt[:] = spoilt[::-1]
        link.process(_with_noise(samples, settings))

    # The cleaner and the synchronizer each hold frames back at first.
    sent = 0
    while not link.totals.frames_received and sent < _MOST_FRAMES:
        receive(sent)
        sent += _FRAMES
    link.statuses.sample_if_due(link.statuses.due)
    # The shared synchronizer keeps its lock across a gap, and then yields strided arrays. A
    # plug-in's own receiver is spared the gap, which it need not expect from the emulated radio.
    if isinstance(link_parts(settings).family, FramedFamily):
        link.process(Gap(sender.frame_samples, "overflow"))
        receive(sent + 1)


def _rehearse_without_frames(link: Link, settings: Settings) -> None:
    """A family that only receives has no frames to offer, so what they need is called directly."""
    link.process(_with_noise(np.zeros(_NOISE_SAMPLES, np.complex64), settings))
    parts = link_parts(settings)
    parts.family.rehearse(parts.params, parts.receiver_options())
    means = TypicalMeans(columns=2, tallies=0)
    means.add(np.ones((1, 2)))
    means.whole()


def _with_noise(sent: np.ndarray, settings: Settings) -> np.ndarray:
    """complex64 (receive antennas, n)."""
    rng, shape = np.random.default_rng(0), (settings.waveform.rx_antennas, len(sent), 2)
    noise = rng.standard_normal(shape, np.float32).view(np.complex64)[..., 0]
    received: np.ndarray = sent + noise * np.float32(0.2 * settings.signal_power**0.5)
    return received


def _takes_staged_path(settings: Settings) -> bool:
    parts = link_parts(settings)
    options = parts.receiver_options()
    has_plug_in = any(spec.is_plug_in for spec in options.receivers.values())
    is_usual = options.own_estimator is None and names_usual_estimator(options)
    return has_plug_in or not is_usual or isinstance(parts.family, GridFamily)


def _stand_ins(settings: Settings) -> dict[str, Any]:
    """In place of each plug-in, something that needs the kernels that it is likely to."""
    options = link_parts(settings).receiver_options()
    names = [banded_mmse if spec.is_plug_in else name for name, spec in options.receivers.items()]
    changes: dict[str, Any] = {"receiver": names[0], "compare": names[1:]}
    if options.own_estimator:
        changes["estimator"] = _flat_channel
    if settings.waveform.code not in CODES:
        changes["code"] = _PlainCode()
    return changes


def _flat_channel(spectra: Spectra, grid: Grid, prior: SoftSymbols | None) -> np.ndarray:
    return np.ones((*spectra.values.shape[:2], *grid.pilots.shape))


class _PlainCode:
    """Corrects nothing and fits any frame, but asks the receiver for soft bits as a code does."""

    def lengths(self, channel_bits: int) -> tuple[int, int]:
        return channel_bits, channel_bits

    def encode(self, bits: np.ndarray) -> np.ndarray:
        return bits

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        return (llrs < 0).astype(np.uint8)
