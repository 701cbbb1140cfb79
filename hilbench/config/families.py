"""From names to families and their profiles. Each family is loaded only when it is needed."""

import functools
import pkgutil
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from hilbench.config.keys import read_layer
from hilbench.config.plug_ins import ObjectName
from hilbench.config.settings import Settings
from hilbench.core import registry
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.names import match
from hilbench.families import BUILT_IN_FAMILIES

if TYPE_CHECKING:
    from hilbench.families.base import Family
    from hilbench.families.models import PublishedModel

DEFAULT_PROFILE = "mobile"
_OCCUPIED = 0.82  # of a link's sample rate, by its carriers


class Profile(NamedTuple):
    """A named starting point."""

    name: str
    kind: str  # its family's name in the settings
    family: "Family"

    @property
    def settings(self) -> dict[str, Any]:
        """Under their full keys."""
        own = {"waveform.kind": self.kind, "receiver.name": default_receiver(self.family)}
        return own | read_layer(self.family.profiles.get(self.name, {}))

    @property
    def is_live(self) -> bool:
        """Whether it runs through a radio, and not only in sweeps."""
        return self.name not in self.family.models

    @property
    def model(self) -> "type[PublishedModel] | None":
        """None: the profile runs live."""
        reference = self.family.models.get(self.name)
        return None if reference is None else pkgutil.resolve_name(reference)


def family_named(name: str, given: Mapping[str, Any] | None = None) -> "Family":
    """`given` holds the families that came as objects."""
    if isinstance(name, ObjectName):
        return _checked(name, name.given.plug_in)
    if given and name in given:
        return _checked(name, given[name])
    if name in BUILT_IN_FAMILIES:
        return _checked(name, pkgutil.resolve_name(BUILT_IN_FAMILIES[name]))
    return _checked(name, registry.find("family", name, BUILT_IN_FAMILIES))


def family_of(settings: Settings) -> "Family":
    return family_named(settings.waveform.kind, settings.given("family"))


def needed_band_hz(settings: Settings) -> float:
    """What a radio or a recording must cover."""
    standard = family_of(settings).standard
    return settings.radio.sample_rate * (standard.band if standard else _OCCUPIED)


def default_receiver(family: "Family") -> str:
    """A family that offers no choice lends its own name to the results."""
    return family.default_receiver or next(iter(family.receivers), family.name)


def profiles_of(kind: str, given: Mapping[str, Any] | None = None) -> list[Profile]:
    """A family that lists none has one of its own name."""
    family = family_named(kind, given)
    return [Profile(name, kind, family) for name in family.profiles or [family.name]]


def all_profiles(plug_ins: bool = True) -> Iterator[Profile]:
    """The built-in ones, then those of registered and installed families."""
    for kind in BUILT_IN_FAMILIES:
        yield from profiles_of(kind)
    for kind in registry.plug_in_names("family") if plug_ins else ():
        yield from profiles_of(kind)


def find_profile(
    typed: str, kind: str | None = None, given: Mapping[str, Any] | None = None
) -> Profile:
    """Among those of the family `kind` first, which need be neither registered nor installed."""
    names = []
    for profiles in (profiles_of(kind, given) if kind else [], all_profiles()):
        for profile in profiles:
            if match(typed, [profile.name]):
                return profile
            names.append(profile.name)
    raise unknown_name("profile", typed, dict.fromkeys(names))


def profile_of(settings: Settings) -> Profile:
    return find_profile(settings.profile, settings.waveform.kind, settings.given("family"))


def _checked(name: str, plug_in: Any) -> "Family":
    from hilbench.families.base import Family

    family = _instance(str(name), plug_in) if isinstance(plug_in, type) else plug_in
    if not (isinstance(family, Family) and isinstance(getattr(family, "name", None), str)):
        raise ConfigError(
            f"The family {name} must be a subclass of hilbench.GridFamily or hilbench.Family, "
            "with a `name`."
        )
    return family


@functools.cache
def _instance(name: str, family: type) -> Any:
    """One for each class, so that the designs made for its waveforms are kept."""
    return registry.instance("family", name, family)
