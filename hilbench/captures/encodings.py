"""How I and Q are stored as bytes, and what their full scale is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike


@dataclass(frozen=True)
class Encoding:
    """A stored number x stands for (x - centre) / full_scale."""

    name: str
    dtype: np.dtype
    full_scale: float = 1.0
    centre: float = 0.0
    packed: bool = False  # three bytes on disk, the top three of `dtype`

    @property
    def sample_bytes(self) -> int:
        return 6 if self.packed else 2 * self.dtype.itemsize

    @property
    def is_float(self) -> bool:
        return self.dtype.kind == "f"

    def numbers(self, data: np.ndarray, precision: DTypeLike = np.float32) -> np.ndarray:
        """Scale a uint8 array of whole numbers. Floats of that precision are not copied."""
        if self.packed:
            wide = np.zeros((data.size // 3, 4), np.uint8)
            wide[:, 1:] = data.reshape(-1, 3)
            data = wide.ravel()
        with np.errstate(all="ignore"):  # bytes read as the wrong type overflow
            values = data.view(self.dtype).astype(precision, copy=False)
        if self.centre:
            values -= self.centre
        if self.full_scale != 1:
            values *= 1 / self.full_scale
        return values

    def decode(self, data: np.ndarray, channels: int = 1, wide: bool = False) -> np.ndarray:
        """Interleaved bytes to (channels, n) complex64, or complex128 if `wide`."""
        values = self.numbers(data, np.float64 if wide else np.float32)
        samples = values.view(np.complex128 if wide else np.complex64)
        return np.ascontiguousarray(samples.reshape(-1, channels).T)

    def encode(self, samples: np.ndarray) -> tuple[np.ndarray, int]:
        """(channels, n) samples to interleaved bytes, with the number of samples that clipped."""
        samples = np.ascontiguousarray(samples.T, np.result_type(samples, np.complex64))
        values = samples.view(samples.real.dtype).ravel()
        if self.is_float:
            with np.errstate(over="ignore"):
                return values.astype(self.dtype, copy=False).view(np.uint8), 0
        top = self.full_scale * (2 if self.centre else 1)
        bottom = 0 if self.centre else -top
        exact = np.float64 if self.dtype.itemsize > 2 else values.dtype
        step = 256 if self.packed else 1
        with np.errstate(over="ignore"):
            levels = np.rint(values.astype(exact) * (self.full_scale / step) + self.centre)
        outside = (levels < bottom / step) | (levels > top / step)  # exactly +1 loses one step
        clipped = int(np.count_nonzero(outside.view(np.uint16)))
        stored = np.clip(levels, bottom / step, top / step - 1, out=levels).astype(self.dtype)
        data = stored.view(np.uint8)
        return (data.reshape(-1, 4)[:, :3].ravel() if self.packed else data), clipped

    def holds(self, samples: np.ndarray) -> bool:
        """Whether these (channels, n) samples would be read back exactly."""
        if not self.is_float and not np.isfinite(samples).all():
            return False
        stored = self.decode(self.encode(samples)[0], len(samples), wide=True)
        return np.array_equal(stored, samples, equal_nan=True)


def of_dtype(dtype: DTypeLike) -> Encoding:
    """The usual reading of pairs of `dtype`: integers span the full scale.

    >>> of_dtype(">i2").name, of_dtype(">i2").full_scale
    ('ci16_be', 32768.0)
    """
    kind = np.dtype(dtype)
    bits = 8 * kind.itemsize
    order = {"<": "_le", ">": "_be", "|": ""}[kind.str[0]]
    # No converter has 64 bits: such integers are counts, as a script happened to hold them.
    scale = 1.0 if kind.kind == "f" or bits == 64 else 2.0 ** (bits - 1)
    centre = 0.0 if kind.kind != "u" or bits == 64 else 127.5 if bits == 8 else scale
    return Encoding(f"c{kind.kind}{bits}{order}", kind, scale, centre)


_WORDS = [order + kind for kind in ("f4", "f8", "i2", "i4", "u2", "u4") for order in "<>"]
DATATYPES = {encoding.name: encoding for encoding in map(of_dtype, [*_WORDS, "i1", "u1"])}
CF32 = DATATYPES["cf32_le"]
PLUTO = Encoding("pluto", np.dtype("<i2"), 2048.0)
WAV_U8 = Encoding("cu8", np.dtype("u1"), 128.0, 128.0)
WAV_I24 = Encoding("ci24_le", np.dtype("<i4"), 2.0**31, packed=True)

# What other tools call these types, in their flags and as file extensions. Universal Radio
# Hacker counts the bits of I and Q together, as in complex16s.
_ALIASES = {
    "cf32_le": "cf32 fc32 cfile complex complex64",
    "cf64_le": "cf64 fc64 complex128",
    "ci16_le": "ci16 sc16 cs16 complex32s",
    "ci32_le": "ci32 sc32 cs32",
    "cu16_le": "cu16 complex32u",
    "cu32_le": "cu32",
    "ci8": "cs8 sc8 ci8_le ci8_be hackrf complex16s",
    "cu8": "cu8_le cu8_be rtl_sdr complex16u",
}
ENCODINGS = (
    DATATYPES
    | {alias: DATATYPES[name] for name, aliases in _ALIASES.items() for alias in aliases.split()}
    | {"pluto": PLUTO}
)
