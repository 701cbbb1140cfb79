"""Looks into a run's stored settings, which may be from any release, or damaged."""

from typing import TYPE_CHECKING, Any

from hilbench.config.families import family_named
from hilbench.families import BUILT_IN_FAMILIES

if TYPE_CHECKING:
    from hilbench.families.base import Family


def setting_of(settings: dict[str, Any], section: str, key: str) -> Any:
    table = settings.get(section)
    return table.get(key) if isinstance(table, dict) else None


def built_in_family(settings: dict[str, Any]) -> "Family | None":
    """None for any other, since what is stored never loads code."""
    kind = str(setting_of(settings, "waveform", "kind"))
    return family_named(kind) if kind in BUILT_IN_FAMILIES else None


def only_listens(settings: dict[str, Any]) -> bool:
    """Whether the link's family, like Wi-Fi, receives what others send."""
    family = built_in_family(settings)
    return family is not None and not family.transmits
