"""Which sample type a file's bytes suggest. A suggestion is shown, and never acted on."""

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.encodings import DATATYPES, Encoding
from hilbench.captures.source import Source

_USUAL = {
    "cf32_le": "GNU Radio, Gqrx",
    "ci16_le": "UHD; for iio_readdev, pluto",
    "cu8": "rtl_sdr",
    "ci8": "hackrf_transfer",
}
_RARE = ("cf64_le", "cf32_be", "ci16_be", "cf64_be", "ci32_le", "cu16_le", "ci32_be", "cu16_be")
_WINDOWS, _WINDOW_BYTES = 8, 1 << 14
_CLEAR_MARGIN = 0.05  # bits per byte


def likely_types(source: Source) -> str:
    """The usual types and their writers, with the best fit first."""
    costs = _costs(_excerpt(source))
    names = dict.fromkeys([min(costs, key=costs.__getitem__), *_USUAL])
    best, *others = (f"{name} ({_USUAL[name]})" if name in _USUAL else name for name in names)
    return f"{best}; otherwise {', '.join(others)}"


def suggest_format(capture: Capture) -> str | None:
    """A sentence that names a better --format, if the bytes clearly fit another type."""
    if capture.format not in (*DATATYPES, "pluto", "sigmf"):
        return None
    costs = _costs(_excerpt(capture.source))
    best = min(costs, key=costs.__getitem__)
    used = "ci16_le" if capture.encoding.name == "pluto" else capture.encoding.name
    if best == "text" or costs[best] < costs.get(used, 0) - _CLEAR_MARGIN:
        return f"The bytes look like {best}, not {capture.encoding.name}. Try --format {best}."
    return None


def _excerpt(source: Source) -> np.ndarray:
    """Windows from all over a file, since it may begin with silence."""
    if source.size is None or source.size <= _WINDOWS * _WINDOW_BYTES:
        data = source.head(_WINDOWS * _WINDOW_BYTES)
    else:
        step = (source.size - _WINDOW_BYTES) // (_WINDOWS - 1) // 16 * 16
        with source.open() as stream:
            data = b"".join(stream.read(i * step, _WINDOW_BYTES) for i in range(_WINDOWS))
    rows = np.frombuffer(data[: len(data) // 16 * 16], np.uint8).reshape(-1, 16)
    return rows[(rows != rows[:, :1]).any(axis=1)].ravel()  # silence fits every type


def _costs(data: np.ndarray) -> dict[str, float]:
    """Bits per byte that each type needs to describe the data. The right one needs fewest."""
    if not data.size:
        return dict.fromkeys(_USUAL, 8.0)
    if np.isin(data, np.frombuffer(b"0123456789+-.,;eE \t\r\n", np.uint8)).mean() > 0.9:
        return {"text": 0.0}
    costs = {name: _cost(DATATYPES[name], data) for name in _USUAL}
    return costs | {name: _cost(DATATYPES[name], data) + 0.02 for name in _RARE}


def _grid(values: np.ndarray) -> float:
    """The largest power of two that divides them all, as after a converter of fewer bits.

    >>> _grid(np.array([0.75, 0, -2, np.nan]))
    0.25
    """
    fractions, exponents = np.frexp(values[np.isfinite(values) & (values != 0)])
    digits = np.ldexp(np.abs(fractions), 53).astype(np.int64)
    return float(np.ldexp(digits & -digits, exponents - 53).min()) if digits.size else 0.0


def _spread(blocks: np.ndarray) -> np.ndarray:
    """The rms of I or Q in each row, without DC and what the last sample predicts."""
    if blocks.shape[1] < 8:
        return np.abs(blocks).mean(axis=1)
    last, now = (part - part.mean(axis=1)[:, None] for part in (blocks[:, :-1], blocks[:, 1:]))
    turn = np.vecdot(last, now) / (np.vecdot(last, last).real + 1e-300)
    return (now - turn[:, None] * last).view(np.float64).std(axis=1)


def _cost(encoding: Encoding, data: np.ndarray) -> float:
    """Code each number as a bell curve as wide as its neighbourhood, at the type's resolution."""
    stored = data.view(encoding.dtype)
    with np.errstate(all="ignore"):
        values = stored.astype(np.float64) - encoding.centre
        steps = np.spacing(np.abs(stored)).astype(np.float64) if encoding.is_float else 1.0
        steps = np.maximum(steps, _grid(stored.astype(np.float64)))
        blocks = np.nan_to_num(values, nan=0, posinf=0, neginf=0).clip(-1e150, 1e150)
        width = min(64, blocks.size)
        count = blocks.size // width * width
        spread = np.repeat(_spread(blocks[:count].reshape(-1, width).view(np.complex128)), width)
        bits = np.log2(1 + 4.13 * spread / np.broadcast_to(steps, values.shape)[:count])
    raw = 8 * encoding.dtype.itemsize
    if encoding.is_float:
        # Exact zeros and gaps say nothing, and no radio's numbers are this far from 1.
        size = np.abs(values[:count])
        bits[(size < 1e-20) | (size > 1e12)] = 1.25 * raw
        bits = bits[(size != 0) & np.isfinite(size)]
    return float(bits.clip(0, 1.25 * raw).mean() * 8 / raw) if bits.size else 8.0
