"""The sample rate that this machine sustains, for each profile, receiver and code."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import msgspec
import numpy as np

from hilbench.config import Settings, resolve
from hilbench.config.families import DEFAULT_PROFILE, all_profiles, family_of
from hilbench.core.errors import ConfigError
from hilbench.core.units import split_list
from hilbench.dsp.coding.code import CODES
from hilbench.link.timing import faded_frames, sustained_rate

Names = Sequence[str] | str | None

_SAMPLES, _LONGEST_S = 20_000_000, 2.0

log = logging.getLogger("hilbench")


class Speed(msgspec.Struct):
    profile: str
    receiver: str
    samples_per_s: float  # by the clock, once the link has settled
    slowest_samples_per_s: float  # in any third of that time
    bits: int
    bit_errors: int  # to show that it really decoded
    frames_lost: int
    code: str = "none"
    # A family that cannot transmit has only noise to search. Its signal takes longer.
    signal: Literal["frames", "noise"] = "frames"


def benchmark(
    profiles: Names = None,
    receivers: Names = None,
    *,
    codes: Names = None,
    workers: int = 1,
    on_result: Callable[[Speed], None] | None = None,
) -> list[Speed]:
    """Time receivers on each profile's own channel, with the log and the diagnosis.

    By default: every profile with its main receivers, and every code on `mobile`.
    """
    links = list(_links(_names(profiles), _names(receivers), _names(codes), workers))
    results, samples, made_for = [], np.zeros((1, 0)), None
    for link in links:
        transmits = family_of(link).transmits
        if made_for != (link.profile, link.waveform):  # else the last link's samples serve
            made_for = (link.profile, link.waveform)
            samples = faded_frames(link, _SAMPLES) if transmits else _noise()
        rate = sustained_rate(link, samples, _LONGEST_S)
        speed = Speed(
            profile=link.profile,
            receiver=rate.summary.receiver,
            samples_per_s=rate.mean,
            slowest_samples_per_s=rate.slowest,
            bits=rate.summary.bits,
            bit_errors=rate.summary.bit_errors,
            frames_lost=rate.summary.frames_lost,
            code=link.waveform.code,
            signal="frames" if transmits else "noise",
        )
        results.append(speed)
        if on_result:
            on_result(speed)
    return results


def _links(
    profiles: Sequence[str], receivers: Sequence[str], codes: Sequence[str], workers: int
) -> Iterator[Settings]:
    """Settings are resolved here, so that a wrong name fails before anything is timed."""
    for profile in profiles or _profiles_with(receivers, codes):
        own = resolve(options={"profile": profile})
        family, default = family_of(own), (own.receiver.name,)
        named = [name for name in receivers if profiles or _suits(name, profile)]
        rows: list[tuple[str, Sequence[str]]] = [(code, named or default) for code in codes]
        rows = rows or [(own.waveform.code, named or family.usual_receivers or default)]
        if profile == DEFAULT_PROFILE and not (profiles or codes):
            rows += [(code, named or default) for code in CODES if code != own.waveform.code]
        if codes and not family.transmits:
            raise ConfigError(f"The profile {profile} has its standard's code. Leave out --codes.")
        if workers != 1 and "receiver.workers" not in family.reads:
            log.warning("The profile %s is received on one core, whatever --workers is.", profile)
        for code, names in rows:
            chosen = {"profile": profile, "code": code, "workers": workers}
            yield from (resolve(options=chosen | {"receiver": name}) for name in names)


def _profiles_with(receivers: Sequence[str], codes: Sequence[str]) -> list[str]:
    """The built-in ones that can take a code if there is one, and any of these receivers."""
    return [
        own.name
        for own in all_profiles(plug_ins=False)
        if own.is_live
        and (own.family.transmits or not (receivers or codes))
        and (not receivers or any(_suits(name, own.name) for name in receivers))
    ]


def _suits(receiver: str, profile: str) -> bool:
    """A name that no family has is a plug-in or a mistake, which `resolve` tells apart."""
    owners = [own.name for own in all_profiles(plug_ins=False) if receiver in own.family.receivers]
    return profile in owners or not owners


def _names(given: Names) -> Sequence[str]:
    return (
        [str(x) for x in split_list(given, "", "names")] if isinstance(given, str) else given or []
    )


def _noise() -> np.ndarray:
    parts = np.random.default_rng(0).standard_normal(2 * _SAMPLES, np.float32)
    return (np.float32(0.01) * parts).view(np.complex64)[None]
