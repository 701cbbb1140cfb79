"""Reduces a frame and a spectrum to the few numbers that a monitor draws."""

from typing import Any

import numpy as np

from hilbench.families.frames import View

_POINTS, _BINS, _FLOOR_DB = 400, 256, -50


def pictures(spectrum: np.ndarray, view: View | None, rate: float) -> dict[str, Any]:
    """The fields of `events.View`."""
    powers = spectrum.reshape(_BINS, -1).sum(axis=1)
    fields = {"spectrum_db": _decibels(powers, -200), "sample_rate_hz": rate}
    if view is None:
        return fields
    blocks, count = view.response.shape
    delays = np.linspace(-0.5, 0.5, 33) * max(view.prefix, 16)
    dopplers = np.linspace(-0.5, 0.5, 33)  # turns per block
    carriers = (np.arange(count) - count // 2) / view.carriers
    across = np.exp(2j * np.pi * np.outer(carriers, delays)) * np.hanning(count + 2)[1:-1, None]
    along = (
        np.exp(-2j * np.pi * np.outer(dopplers, np.arange(blocks))) * np.hanning(blocks + 2)[1:-1]
    )
    paths = np.abs(along @ view.response @ across) ** 2
    return fields | {
        "before": _points(view.before),
        "after": _points(view.after),
        "delay_doppler_db": _decibels(paths / (paths.max() + 1e-300), _FLOOR_DB),
        "delays_us": (delays / rate * 1e6).round(3).tolist(),
        "dopplers_hz": (dopplers * rate / (view.carriers + view.prefix)).round(1).tolist(),
    }


def _decibels(powers: np.ndarray, floor_db: float) -> Any:
    return (10 * np.log10(np.maximum(powers, 10 ** (floor_db / 10)))).round(1).tolist()


def _points(symbols: np.ndarray) -> list[tuple[float, float]]:
    some = np.nan_to_num(symbols.ravel()[:: symbols.size // _POINTS + 1 | 1].astype(complex))
    return list(
        zip(*(np.clip(x, -9, 9).round(2).tolist() for x in (some.real, some.imag)), strict=True)
    )
