"""Feeds damaged bench files, delay profiles and precoders to the link, which must not crash.

Run it from the project's root: python -m tools.fuzz_settings --cases 100000
"""

import json
import random
from pathlib import Path

from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import resolve
from hilbench.config.families import all_profiles
from hilbench.config.keys import setting_types
from hilbench.config.scenario import scenario_of
from hilbench.link.loop import Link
from hilbench.link.sender import Sender
from tools.fuzzing import FORMATS, Seed, fuzz

_PROFILES = [profile.name for profile in all_profiles(plug_ins=False)]
_VALUES = [0, 1, 2, 3, 4, 12, 16, 33, 64, 128, 256, 4096, -1, 0.5, 1e-9, 1e300, "nan", "1:9:2"]
_VALUES += ["2 GHz", True, "", "none", [], [0, 5], [[1]], *_PROFILES, "cdma", "mimo", "zp"]
_VALUES += ["64qam", "3/4", "etu"]
_SAMPLES = ("bench-1.toml", "delay-profile-1.csv", "delay-profile-1.toml", "precoder-1.csv")


def seeds(scratch: Path) -> list[Seed]:
    corpus = [Seed(name, {name: (FORMATS / name).read_bytes()}) for name in _SAMPLES] * 1000
    rng, keys = random.Random(0), [key for key in setting_types() if not key.startswith("run.")]
    for _ in range(20_000):  # well-formed files with odd values reach past the parser
        table = {key: rng.choice(_VALUES) for key in rng.sample(keys, rng.choice([1, 1, 2]))}
        table.setdefault("profile", rng.choice([name for name in _PROFILES if "mobile" in name]))
        text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        corpus.append(Seed("bench.toml", {"bench.toml": text.encode()}, intact_share=0.8))
    return corpus


def use(path: Path, number: int) -> None:
    if path.name.startswith("precoder"):
        settings = resolve(options={"profile": "mobile-zp", "set": {"precoder": path}})
    elif path.name.startswith("delay"):
        settings = resolve(options={"channel": path})
    else:
        settings = resolve(path)
    ChannelEmulator(scenario_of(settings))
    if number % 4 == 0:
        Sender(settings).frames(0, 1)
        Link(settings)


if __name__ == "__main__":
    fuzz(__doc__, seeds, use)
