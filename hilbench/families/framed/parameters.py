"""What both ends of any framed link agree on."""

from hilbench.core.errors import ConfigError
from hilbench.core.parameters import Section
from hilbench.dsp.frame import GUARD_CARRIERS, FrameTiming, preamble_length


class FrameParameters(Section, frozen=True, kw_only=True):
    """The `[waveform]` keys of these names. A family adds its own in a subclass."""

    modulation: str
    carriers: int
    cyclic_prefix: int
    edge_carrier: int
    delay_span: float
    backoff_db: float
    tx_antennas: int
    rx_antennas: int


def frame_timing(params: FrameParameters, body_samples: int) -> FrameTiming:
    """Of a frame with this many samples after the preamble."""
    n, edge = params.carriers, params.edge_carrier
    if n < 128 or n & (n - 1):
        raise ConfigError(f"A live link needs 128, 256, 512, … or 4096 carriers, not {n}.")
    if not n // 4 <= edge <= n // 2 - GUARD_CARRIERS:
        raise ConfigError(
            f"With {n} carriers, waveform.edge_carrier must be between {n // 4} and "
            f"{n // 2 - GUARD_CARRIERS}, not {edge}. Try {3 * n // 8 - 1}."
        )
    if not params.delay_span <= params.cyclic_prefix <= n // 2:
        raise ConfigError(
            f"waveform.cyclic_prefix ({params.cyclic_prefix}) must be at least "
            f"waveform.delay_span ({params.delay_span:g}) and at most half the carriers."
        )
    return FrameTiming(
        carriers=n,
        prefix=params.cyclic_prefix,
        edge=edge,
        frame_samples=preamble_length(n, params.cyclic_prefix) + body_samples,
        delay_span=params.delay_span,
    )
