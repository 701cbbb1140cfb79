"""Every setting, one section a module. `resolve` layers a profile, a bench file and flags."""

from hilbench.core.settings.model import Settings
from hilbench.core.settings.options import Options
from hilbench.core.settings.resolve import change, resolve

__all__ = ["Options", "Settings", "change", "resolve"]
