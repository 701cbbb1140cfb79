"""The comb of pilots that the parameters describe."""

import functools
from dataclasses import asdict

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.frame import split_off_header
from hilbench.families.framed.parameters import FrameParameters, frame_timing

HEADER_CARRIERS = 8


class OfdmParameters(FrameParameters, frozen=True, kw_only=True):
    """The `[waveform]` keys of these names."""

    pilots: int
    pilot_reach: int
    data_to_pilot_energy: float


@functools.lru_cache(maxsize=32)
def frame_layout(params: OfdmParameters, group: int = 1) -> CombLayout:
    """The payload's carriers are a multiple of `group`, the length of a spreading code."""
    n, edge = params.carriers, params.edge_carrier
    timing = frame_timing(params, BLOCKS * (n + params.cyclic_prefix))
    _check_pilots(params)
    upper = np.round(np.linspace(-edge, edge, params.pilots)[params.pilots // 2 :]).astype(int)
    pilots = np.concatenate([-upper[::-1], upper])
    carriers = np.arange(-edge, edge + 1)
    clear = np.abs(carriers[:, None] - pilots).min(axis=1) > 2 * params.pilot_reach
    data = carriers[clear & (carriers != 0)]
    payload = (len(data) - HEADER_CARRIERS) // group * group
    if payload < 8:
        raise ConfigError(
            f"The layout leaves {len(data)} data carriers, too few for a header and a payload. "
            "Lower waveform.pilots, pilot_reach or spreading, or use more carriers."
        )
    header_carriers, payload_carriers = split_off_header(data, payload)
    pilot_share = 1 / (1 + params.data_to_pilot_energy)
    return CombLayout(
        **asdict(timing),
        reach=params.pilot_reach,
        pilot_carriers=pilots,
        header_carriers=header_carriers,
        payload_carriers=payload_carriers,
        pilot_energy=n * pilot_share / len(pilots),
        data_energy=n * (1 - pilot_share) / len(data),
        senders=params.tx_antennas,
    )


def _check_pilots(params: OfdmParameters) -> None:
    if params.pilots % 2 or params.pilots < 4:
        raise ConfigError(
            f"waveform.pilots must be even and at least 4, not {params.pilots}: "
            "pilots come in pairs around DC."
        )
    resolved = params.carriers * (params.pilots - 1) / (2 * params.edge_carrier)
    if params.delay_span > resolved:
        raise ConfigError(
            f"{params.pilots} pilots tell delays apart over {resolved:.1f} samples, less than "
            f"waveform.delay_span ({params.delay_span:g}). Raise waveform.pilots."
        )
