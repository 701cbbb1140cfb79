"""Which profile's frames a recording holds, judged from short excerpts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hilbench.bench.excerpts import Excerpts, Stretch, at_rate
from hilbench.bench.inspect_standards import Signal, recognize
from hilbench.bench.iq_order import INVERTED, wrong_order
from hilbench.bench.stored_link import stored_link
from hilbench.captures import Capture
from hilbench.captures.conditioning import MAX_DOWNSAMPLING
from hilbench.config import Settings, change, resolve
from hilbench.config.families import all_profiles
from hilbench.config.link import link_parts
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.link.probe import probe

_LEAST_COVERAGE = 0.8  # of a profile's sample rate: its outer carriers are empty


class Found(NamedTuple):
    frames: dict[str, int]
    searched: int
    inverted: bool | None
    warnings: list[str]
    holder: tuple[Stretch, Settings] | None = None  # of the most frames, the right way up
    signal: Signal | None = None  # that others sent


def find_frames(
    excerpts: Excerpts, capture: Capture, offset_hz: float = 0.0, flags: Sequence[str] = ()
) -> Found:
    """The counts of the first excerpt that holds frames, either way up, near `offset_hz`.

    Args:
        flags: that a replay needs to open the recording.
    """
    stretches = list(excerpts.stretches())
    known = recognize(stretches, capture, offset_hz, flags)
    if signal := known.signal:
        frames, warnings = {signal.profile: known.frames}, [INVERTED] * known.inverted
        return Found(frames, known.searched, known.inverted, warnings, signal=signal)
    candidates, searched = list(_candidates(capture)), 0
    for stretch in map(Stretch.normalized, stretches):
        searched = stretch.samples.shape[1]
        for inverted in False, True:
            frames = {}
            links: dict[str, Settings] = {}
            warning = None
            for settings in candidates:
                antennas = settings.waveform.rx_antennas
                if settings.profile in frames or len(stretch.samples) < antennas:
                    continue
                samples = stretch.samples[:antennas]
                taken = at_rate(samples, capture.sample_rate_hz, settings, offset_hz)
                if count := probe(taken.conj() if inverted else taken, settings):
                    frames[settings.profile], links[settings.profile] = count, settings
                    if inverted and not warning:
                        warning = wrong_order(taken, settings, conjugated=False)
            if warning and warning.code != "inverted":
                return Found(frames, searched, None, [warning.sentence])
            if frames and inverted:
                return Found(frames, searched, True, [INVERTED])
            if frames:
                link = links[max(frames, key=frames.__getitem__)]
                return Found(frames, searched, False, [], (stretch, link))
    return Found({}, searched, None, list(known.warnings))


def _candidates(capture: Capture) -> Iterator[Settings]:
    """Each profile at its own sample rate, and as if it had been run at the recording's."""
    rate, stored = capture.sample_rate_hz, _stored(capture)
    built_in = {profile.name: profile for profile in all_profiles(plug_ins=False)}
    names = [name for name, each in built_in.items() if each.is_live and not each.family.standard]
    if stored and (own := resolve(stored=stored).profile) not in built_in:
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
