"""Looks into a run's stored settings, which may be from any release, or damaged."""

from typing import Any

from hilbench.config.families import family_named
from hilbench.families import BUILT_IN_FAMILIES


def setting_of(settings: dict[str, Any], section: str, key: str) -> Any:
    table = settings.get(section)
    return table.get(key) if isinstance(table, dict) else None


def only_listens(settings: dict[str, Any]) -> bool:
    """Whether the link's family, like Wi-Fi, receives what others send."""
    kind = str(setting_of(settings, "waveform", "kind"))
    return kind in BUILT_IN_FAMILIES and not family_named(kind).transmits
