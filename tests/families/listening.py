"""Shows that a receive-only family gives the same with any number of workers."""

import msgspec
import numpy as np

from hilbench.config import resolve
from hilbench.core import events
from hilbench.core.stream import Gap
from hilbench.link.loop import Link


def everything(pieces, workers=1, grows_at=None, limit=None, **options):
    """A link's payloads, events and summary, without what tells of the time or the settings."""
    happened, payloads = [], []

    def keep(frames, _):
        rows = [bytes(payload) for payload in frames.payloads]
        payloads.append((frames.receiver, frames.numbers.tolist(), frames.starts.tolist(), rows))

    settings = resolve(options=options | {"workers": workers}, default_channel=False)
    link = Link(settings, [happened.extend], limit=limit, on_frames=[keep])
    for number, piece in enumerate(pieces):
        if number == grows_at:
            link._receiver.use_workers(workers + 2)
        link.process(piece if isinstance(piece, Gap) else np.array(piece, np.complex64, ndmin=2))
    summary = link.finish()
    told = [msgspec.to_builtins(e) for e in happened if not isinstance(e, events.Start)]
    return summary, payloads, [event | dict.fromkeys(["run", "utc", "headroom"]) for event in told]


def differences(one, other, path=""):
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one.keys() | other.keys():
            yield from differences(one.get(key), other.get(key), f"{path}.{key}")
    elif one != other:
        yield path, one, other


def same_for_any_workers(pieces, **options):
    """Returns the summary."""
    summary, payloads, told = everything(pieces, **options)
    for staff in ({"workers": 2}, {"workers": 4}, {"grows_at": len(pieces) // 3}):
        other_summary, other_payloads, other_told = everything(pieces, **staff, **options)
        assert other_payloads == payloads, staff
        for other, event in zip(other_told, told, strict=True):
            assert not (found := list(differences(other, event))), (staff, found)
        assert other_summary == summary, staff
    return summary
