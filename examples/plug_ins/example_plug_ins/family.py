"""A link family: OFDM with scattered pilots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import hilbench

BLOCKS = 10
PILOT_STEP = 3  # carriers by which the pilots move from one block to the next
PILOT_AMPLITUDE = np.sqrt(2)


class ScatteredParameters(hilbench.FrameParameters, frozen=True, kw_only=True):
    pilot_spacing: int = 8  # in carriers: --set parameters=pilot_spacing=4


class Scattered(hilbench.GridFamily):
    """hilbench adds the preamble, the header, synchronization and the receivers."""

    name = "scattered"
    Parameters = ScatteredParameters
    profiles: Mapping[str, Mapping[str, Any]] = {
        "scattered-eva": {"channel": "eva", "doppler": 0.1, "snr_db": 30},
    }

    def grid(self, params: ScatteredParameters) -> hilbench.Grid:
        if params.pilot_spacing < 2:
            raise hilbench.ConfigError("pilot_spacing must be 2 or more, to leave room for data.")
        carrier = np.arange(params.carriers) - params.carriers // 2
        block = np.arange(BLOCKS)[:, None]
        in_use = (abs(carrier) <= params.edge_carrier) & (carrier != 0)
        is_pilot = in_use & ((carrier - PILOT_STEP * block) % params.pilot_spacing == 0)
        # Pilots of one phase would add up to peaks in time. A chirp's phases do not.
        chirp = np.exp(1j * np.pi * (carrier + block) ** 2 / (params.carriers + 1))
        return hilbench.Grid(data=in_use & ~is_pilot, pilots=PILOT_AMPLITUDE * chirp * is_pilot)
