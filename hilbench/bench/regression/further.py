"""What a case asks to have measured after its link: the spectrum, and the sensitivity."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from msgspec.structs import replace

from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits, read_limits, read_section
from hilbench.config.instruments import Instruments
from hilbench.config.keys import flatten, full_key, unit_of_key
from hilbench.core.errors import ConfigError
from hilbench.core.parameters import Section, between
from hilbench.core.quantities import NaturalEnd

FURTHER_KEYS = ("spectrum", "sensitivity")
_EXAMPLE = 'sensitivity = { ber = 1e-3, tx_gain_db = "-80:-40:10" }'


class Spectrum(Section, frozen=True):
    bandwidth_hz: Annotated[float, between(1, 1e10, "Hz")] | None = (
        None  # None: what the link fills
    )
    adjacent_hz: Annotated[float, between(1, 1e10, "Hz")] | None = None  # None: its sample rate
    mask: str | None = None
    seconds: Annotated[float, between(0.001, 1e4, "s")] = 0.1


class Sensitivity(NamedTuple):
    goal: dict[str, float]  # one rate, and its target
    key: str  # of the setting that is searched
    values: Any  # as they were typed
    frames: Any  # the most for a point
    better: int  # 1 where a higher value is an easier link, -1 a harder; else 0


class Further(NamedTuple):
    spectrum: Spectrum | None = None
    sensitivity: Sensitivity | None = None


def read_demands(
    levels: Sequence[Mapping[str, Any]], folder: Path, instruments: Instruments
) -> tuple[Limits, Further]:
    """From the suite's table and then the case's. A mask is named relative to `folder`."""
    spectrum, sensitivity, limits = None, None, Limits()
    for level in levels:
        if "spectrum" in level:
            spectrum = _read_spectrum(spectrum, level["spectrum"], folder)
        if "sensitivity" in level:
            sensitivity = _read_sensitivity(level["sensitivity"], instruments)
    ends: dict[int, NaturalEnd] = {1: "upper", -1: "lower", 0: None}
    natural = {"sensitivity_db": ends[sensitivity.better if sensitivity else 1]}
    for level in levels:
        limits = read_limits(limits, level.get("limits", {}), natural)
    if "aclr_db" in limits:
        spectrum = spectrum or Spectrum()
    if spectrum and spectrum.mask:
        limits.setdefault("mask_margin_db", Limit(lower=0.0))  # a mask is there to be met
    elif "mask_margin_db" in limits:
        raise ConfigError('mask_margin_db needs a mask. Add spectrum = { mask = "mask.csv" }.')
    if not sensitivity and limits.keys() & {"sensitivity_db", "sensitivity_dbm"}:
        raise ConfigError(f"A limit on the sensitivity needs its search, as in {_EXAMPLE}.")
    return limits, Further(spectrum, sensitivity)


def _is_off(typed: object) -> bool:
    return str(typed).strip().lower() in ("false", "none")


def _read_spectrum(base: Spectrum | None, typed: Any, folder: Path) -> Spectrum | None:
    if _is_off(typed):
        return None
    base = base or Spectrum()
    spectrum = read_section(base, {} if typed is True else typed, "key of `spectrum`")
    if spectrum.mask and spectrum.mask != base.mask:
        return replace(spectrum, mask=str(folder / Path(spectrum.mask).expanduser()))
    return spectrum


def _read_sensitivity(typed: Any, instruments: Instruments) -> Sensitivity | None:
    if _is_off(typed):
        return None
    # The studies load the plots, which a suite without a search does not need.
    from hilbench.studies.axes import read_axes
    from hilbench.studies.search import read_goal

    pairs = flatten(typed) if isinstance(typed, Mapping) else ()
    rest = {key.strip().lower(): value for key, value in pairs}
    frames = rest.pop("frames", None)
    goals: list[Any] = [
        {rate: rest.pop(rate)} for rate in ("ber", "fer", "raw_ber") if rate in rest
    ]
    goals += [rest.pop("find")] if "find" in rest else []
    if len(goals) != 1 or len(rest) != 1:
        raise ConfigError(f"`sensitivity` takes one target and one range, as in {_EXAMPLE}.")
    [(key, values)] = rest.items()
    if unit_of_key(full_key(key, instruments), instruments) not in ("dB", "dBm"):
        raise ConfigError(
            f"A sensitivity is in decibels, and {key} is not. Search snr_db, tx_gain_db or an "
            "attenuator's setting; `hilbench sweep --find` searches any other."
        )
    [axis], _ = read_axes({"set": rest}, instruments)
    if len(axis.values) < 2:
        raise ConfigError(f"`sensitivity` needs a range of {key} to search, as in {_EXAMPLE}.")
    return Sensitivity(dict([read_goal(goals[0])]), key, values, frames, axis.better)
