"""Moves a real receiver onto a carrier that is far off, where its filters would cut the band."""

from hilbench.config import Settings
from hilbench.link.air import Air
from hilbench.link.loop import Link

_RETUNE_BEYOND = 2  # carrier spacings


def retune_if_far_off(air: Air, link: Link, settings: Settings) -> None:
    """Call it after each piece."""
    offset_hz = link.status.offset * settings.radio.sample_rate
    far_off = link.status.locked and abs(offset_hz) > _RETUNE_BEYOND * settings.spacing_hz
    if far_off and not air.virtual and air.retune(offset_hz):
        link.totals.retuning_hz = offset_hz
