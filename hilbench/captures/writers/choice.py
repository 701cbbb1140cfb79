"""Which container and sample type an output's name asks for."""

from pathlib import Path

import numpy as np

from hilbench.captures.encodings import CF32, DATATYPES, ENCODINGS, WAV_I24, WAV_U8, Encoding
from hilbench.captures.names import exists, read_name
from hilbench.captures.writers.base import Container
from hilbench.captures.writers.npy import Npy
from hilbench.captures.writers.sigmf import SigmfPair
from hilbench.captures.writers.wav import Wav
from hilbench.core.errors import ConfigError, unknown_name

_FLOATS = {name: DATATYPES[name] for name in ("cf32_le", "cf64_le")}
_IN_WAV = _FLOATS | {name: DATATYPES[name] for name in ("ci16_le", "ci32_le")}
_CONTAINERS: dict[str, tuple[type[Container], dict[str, Encoding]]] = {
    ".sigmf-meta": (SigmfPair, DATATYPES),
    ".sigmf-data": (SigmfPair, DATATYPES),
    ".wav": (Wav, _IN_WAV | {"cu8": WAV_U8, "ci24_le": WAV_I24}),
    ".npy": (Npy, _FLOATS),
}
_UNTYPED = (".dat", ".bin", ".iq", ".raw")


def is_pipe(path: Path) -> bool:
    return str(path) == "-" or (exists(path) and not path.is_file() and not path.is_dir())


def encodings_for(path: Path) -> dict[str, Encoding]:
    """The sample types that a file of this name can hold."""
    suffix = path.suffix.lower()
    if suffix in _CONTAINERS:
        return _CONTAINERS[suffix][1]
    if named := read_name(path).encoding:
        return {named.name: named}
    if suffix in _UNTYPED or is_pipe(path):
        return DATATYPES | {"pluto": ENCODINGS["pluto"]}
    raise ConfigError(
        f"The name {path} does not say what to write. End it in .sigmf-meta, .wav, .npy, or a "
        "raw type such as .cf32, .cs16, .cs8 or .cu8."
    )


def exact_type(path: Path, source: Encoding) -> str:
    """The smallest type for this name that holds every value of `source`, or else the largest."""
    allowed = encodings_for(path)
    if allowed.get(source.name) == source:
        return source.name
    if source.is_float:
        edges = np.array([[1 + np.finfo(source.dtype).eps.item() + 2j]])
    else:  # both ends of the range, and a value with its last bit set
        step = (256 if source.packed else 1) / source.full_scale
        lowest = -source.centre / source.full_scale if source.centre else -1.0
        edges = np.array([[complex(lowest, lowest + 2 - step), complex(lowest + step, lowest)]])
        edges = edges if source.full_scale > 1 else np.array([[2.0**53 - 1 + 0j]])
    usual = [name for name in allowed if "_be" not in name and name != "pluto"] or list(allowed)
    usual.sort(key=lambda name: (allowed[name].sample_bytes, "u" in name))
    return next((name for name in usual if allowed[name].holds(edges)), usual[-1])


def choose(path: Path, datatype: str) -> tuple[type[Container], Encoding]:
    """A name such as .cs16 fixes the type, and overrides the default of cf32."""
    allowed = encodings_for(path)
    name = datatype.strip().lower()
    if name not in ENCODINGS and name not in allowed:
        raise unknown_name("sample type", datatype, allowed)
    name = ENCODINGS[name].name if name in ENCODINGS else name
    if name not in allowed and name != CF32.name:
        raise ConfigError(
            f"{path.name} cannot hold {name} samples, only {', '.join(allowed)}. "
            "Choose another type, or a .sigmf-meta file."
        )
    container = _CONTAINERS.get(path.suffix.lower(), (Container,))[0]
    if container is not Container and is_pipe(path):
        raise ConfigError(f"{path} is a pipe, which takes raw samples only. Name it .cf32.")
    return container, allowed.get(name) or next(iter(allowed.values()))
