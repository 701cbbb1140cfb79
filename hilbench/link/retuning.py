"""Moves a real receiver onto a carrier that is far off, where its filters would cut the band."""

from hilbench.config import Settings
from hilbench.config.families import family_of
from hilbench.link.air import Air
from hilbench.link.loop import Link

_RETUNE_BEYOND = 2  # carrier spacings


def far_offset_hz(link: Link, settings: Settings) -> float | None:
    """The carrier's offset, if the receiver is locked and should move."""
    offset_hz = link.status.offset * settings.radio.sample_rate
    far_off = link.status.locked and abs(offset_hz) > _RETUNE_BEYOND * settings.spacing_hz
    return offset_hz if far_off and not family_of(settings).standard else None


def retune_if_far_off(air: Air, link: Link, settings: Settings) -> None:
    """Call it after each piece."""
    if (offset_hz := far_offset_hz(link, settings)) and not air.virtual and air.retune(offset_hz):
        link.totals.retuning_hz = offset_hz
