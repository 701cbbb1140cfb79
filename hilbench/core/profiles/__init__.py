"""Named starting points. A profile is a table of settings, as in a bench file."""

from typing import Any

from hilbench.core.profiles import live, paper

PROFILES: dict[str, dict[str, Any]] = live.PROFILES | paper.PROFILES
