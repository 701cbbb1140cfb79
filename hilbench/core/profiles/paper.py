"""The published set-ups, for sweeps."""

from typing import Any

PROFILES: dict[str, dict[str, Any]] = {}
