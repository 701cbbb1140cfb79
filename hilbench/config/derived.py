"""A frame layout from the delay spread and the speed that a link must bear."""

import math
from collections.abc import Mapping
from typing import Any

from hilbench.config.settings import Settings
from hilbench.core.errors import ConfigError

DESIGN_KEYS = ("waveform.design_delay_us", "waveform.design_speed_kmh")

_MOST_DOPPLER = 0.35  # carrier spacings
_SEARCH_SHARE = 24 / 256  # of the sample rate
_PILOT_MARGIN = 1.45  # over the fewest pilots that tell the span's delays apart
_LEAST_CARRIERS_PER_PILOT = 9  # each takes five
_ADAPTIVE_SPAN = 9 / 32  # of the prefix: how much of it paths may fill, where the pilots move


def derived_layout(settings: Settings, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that the design keys imply, given those that the user has `stated`.

    A speed picks the narrowest carriers that keep its Doppler within 0.35 spacings. A delay
    spread sets the estimator's span, and from that the pilots and the prefix.
    """
    waveform, rate = settings.waveform, settings.radio.sample_rate
    if waveform.design_delay_us is None and waveform.design_speed_kmh is None:
        return {}
    derived: dict[str, Any] = {}

    def settle(key: str, value: float) -> Any:
        derived[key] = stated.get(key, value)
        return derived[key]

    span, prefix = waveform.delay_span, None
    if waveform.design_delay_us is not None:
        delays = waveform.design_delay_us * rate / 1e6
        # The receiver centres its span near the strong early paths, so the span is the longer.
        span = math.ceil(1.5 * delays + 2)
        if waveform.layout == "adaptive":
            # It centres far echoes exactly, and needs pilots for the paths, not for the gaps.
            prefix = max(32, 16 * math.ceil(delays / 16 - 0.01))
            span = min(span, prefix * _ADAPTIVE_SPAN)
        span = settle("waveform.delay_span", span)
    dense = span if prefix is None else min(span, prefix * _ADAPTIVE_SPAN)
    pilots = 2 * math.ceil((dense * 13 / 16 * _PILOT_MARGIN + 1) / 2)
    carriers = max(256, 2 ** math.ceil(math.log2(pilots * _LEAST_CARRIERS_PER_PILOT * 16 / 13)))
    if waveform.design_speed_kmh is not None:
        fitting = _MOST_DOPPLER * rate / settings.doppler_at(waveform.design_speed_kmh)
        if carriers * _MOST_DOPPLER > fitting:
            raise ConfigError(
                f"The pilots need {carriers} carriers, and at {waveform.design_speed_kmh:g} km/h "
                "the Doppler would exceed their spacing. Lower the design's speed or delay, or "
                "the frequency; for short delays, raise the sample rate."
            )
        carriers = max(carriers, min(2 ** math.floor(math.log2(fitting)), 4096))
    if pilots > 256:
        raise ConfigError(
            f"A delay spread of {waveform.design_delay_us:g} µs at {rate:g} S/s needs more than "
            "256 pilots. Lower the sample rate."
        )
    carriers = settle("waveform.carriers", carriers)
    settle("waveform.edge_carrier", min(carriers * 13 // 32, carriers // 2 - 17))
    settle("waveform.pilots", max(pilots, 4, carriers // 128 * 2))
    settle("waveform.cyclic_prefix", prefix or max(32, 16 * math.ceil(span / 8)))
    settle("receiver.search_carriers", carriers * _SEARCH_SHARE)
    return derived
