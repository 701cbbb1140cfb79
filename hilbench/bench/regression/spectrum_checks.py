"""A case's ACLR and margin to its mask, against their limits."""

import json
import zlib
from pathlib import Path
from typing import Any

from hilbench.bench.regression.further import Spectrum
from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits
from hilbench.bench.transmitter import live
from hilbench.bench.transmitter.channel_plan import hertz
from hilbench.config import Settings
from hilbench.config.mask_file import read_mask
from hilbench.core.results import CaseResult, Check


def plan_spectrum(settings: Settings, wanted: Spectrum) -> dict[str, str]:
    """Check it without a radio. Returns the conditions of each quantity that it measures."""
    live.check_spectrum(settings, **_arguments(wanted))
    width, apart = (
        hertz(stated) if stated else "the link's own"
        for stated in (wanted.bandwidth_hz, wanted.adjacent_hz)
    )
    conditions = {"aclr_db": f"bandwidth {width}, neighbours {apart}"}
    if wanted.mask:  # by what it says, so that the file may move or gain a comment
        checksum = zlib.crc32(json.dumps(read_mask(wanted.mask)).encode())
        conditions["mask_margin_db"] = f"mask {checksum:08x}, bandwidth {width}"
    return conditions


def add_spectrum(result: CaseResult, settings: Settings, wanted: Spectrum, limits: Limits) -> None:
    conditions = plan_spectrum(settings, wanted)
    figures = live.measure_spectrum(settings, **_arguments(wanted))
    lows, highs = zip(*figures.aclr_interval_db, strict=True)
    sides = "the worse of {:.1f} below and {:.1f} above".format(*figures.aclr_db)
    counts = f"{sides}, in {hertz(figures.bandwidth_hz)} at ±{hertz(figures.adjacent_hz)}"
    measured = {
        "aclr_db": (min(figures.aclr_db), (min(lows), min(highs)), counts),
        "mask_margin_db": (
            figures.mask_margin_db,
            figures.mask_margin_interval_db,
            f"to {Path(wanted.mask or '').name}",
        ),
    }
    result.add_warnings(figures.warnings)
    for name, condition in conditions.items():
        check = limits.get(name, Limit()).check(name, *measured[name])
        check.conditions = condition
        doubt = f"{wanted.seconds:g} s did not tell {name} from the limit. Raise spectrum.seconds."
        if check.verdict == "fail" and (noise := _noise_warning(check, figures)):
            check.verdict, doubt = "inconclusive", noise
        result.add_check(check, doubt)


def _noise_warning(check: Check, figures: live.SpectrumFigures) -> str | None:
    """A figure that the receiver's noise holds down cannot show that the transmitter is bad."""
    if check.measured is None or check.lower_limit is None or check.measured > check.lower_limit:
        return None
    worse_side = "lower ACLR" if figures.aclr_db[0] < figures.aclr_db[1] else "upper ACLR"
    about = worse_side if check.quantity == "aclr_db" else "mask"
    return next((w for w in figures.warnings if about in w and "limited by noise" in w), None)


def _arguments(wanted: Spectrum) -> dict[str, Any]:
    return {
        "bandwidth_hz": wanted.bandwidth_hz,
        "adjacent_hz": wanted.adjacent_hz,
        "mask": Path(wanted.mask) if wanted.mask else None,
        "seconds": wanted.seconds,
    }
