"""Profiles, bench files and flags become settings, and settings become objects.

No package below this one knows the flat settings: each stage is handed its own parameters.
"""

from hilbench.config.options import Options
from hilbench.config.resolve import change, resolve
from hilbench.config.settings import Settings

__all__ = ["Options", "Settings", "change", "resolve"]
