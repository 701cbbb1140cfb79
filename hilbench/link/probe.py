"""A quick look for frames, and the same as a way to compile the kernels ahead of a stream.

Neither shows a frame to a plug-in, which must see each of a run's frames once and no other.
"""

from typing import Any

import numpy as np

from hilbench.config import Settings, change
from hilbench.config.families import default_receiver
from hilbench.config.link import link_parts
from hilbench.dsp.cleaning.rehearsal import rehearse
from hilbench.dsp.coding.code import CODES
from hilbench.dsp.equalizers.banded import banded_mmse
from hilbench.dsp.grid import Grid
from hilbench.dsp.stages import SoftSymbols, Spectra
from hilbench.link.loop import Link
from hilbench.link.sender import Sender

_NOISE_SAMPLES = 8192


def probe(samples: np.ndarray, settings: Settings) -> int:
    """How many frames of this link the (antennas, n) samples hold."""
    parts = link_parts(settings)
    options, changes = parts.receiver_options(), {}
    if options.own_estimator or any(spec.is_plug_in for spec in options.receivers.values()):
        receiver = default_receiver(parts.family)
        changes = {"receiver": receiver, "compare": (), "estimator": options.estimator}
    link = Link(change(settings, changes), scored=False)
    link.process(np.atleast_2d(samples))
    return link.finish().frames_found


def warm_up(settings: Settings) -> None:
    """Load or compile every kernel of the receiver, so that none does while a radio waits."""
    settings = change(settings, _stand_ins(settings) | {"run.payload": None})
    sent = np.zeros(_NOISE_SAMPLES, np.complex64)
    if transmitter := link_parts(settings).transmitter():
        sent = Sender(settings, transmitter).frames(0, 3).sum(axis=0)
    rng, shape = np.random.default_rng(0), (settings.waveform.rx_antennas, len(sent), 2)
    noise = rng.standard_normal(shape, np.float32).view(np.complex64)[..., 0]
    link = Link(settings, scored=False)
    link.process(sent + noise * np.float32(0.2 * settings.signal_power**0.5))
    link.finish()
    rehearse()


def _stand_ins(settings: Settings) -> dict[str, Any]:
    """In place of each plug-in, something that needs the kernels that it is likely to."""
    options = link_parts(settings).receiver_options()
    names = [banded_mmse if spec.is_plug_in else name for name, spec in options.receivers.items()]
    changes: dict[str, Any] = {"receiver": names[0], "compare": names[1:]}
    if options.own_estimator:
        changes["estimator"] = _flat_channel
    if settings.waveform.code not in CODES:
        changes["code"] = "none"
    return changes


def _flat_channel(spectra: Spectra, grid: Grid, prior: SoftSymbols | None) -> np.ndarray:
    return np.ones((*spectra.values.shape[:2], *grid.pilots.shape))
