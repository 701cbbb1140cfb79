"""A recording's spectrum above its spectrogram."""

import numpy as np
from matplotlib.figure import Figure

_RANGE_DB = 90


def spectrum_figure(
    spectrum: np.ndarray,
    rows: np.ndarray,
    row_samples: int,
    sample_rate_hz: float | None,
    title: str,
) -> Figure:
    """Draw powers per bin, lowest frequency first. Rows of NaN, which were lost, are red."""
    if sample_rate_hz is None:
        span, across = 1.0, "Frequency (cycles per sample)"
        length, down = float(len(rows) * row_samples), "Sample"
    else:
        scale, unit = (1e6, "MHz") if sample_rate_hz >= 1e6 else (1e3, "kHz")
        span, across = sample_rate_hz / scale, f"Offset from the centre frequency ({unit})"
        length, down = len(rows) * row_samples / sample_rate_hz, "Time (s)"
    figure = Figure(figsize=(9, 7), layout="constrained")
    figure.suptitle(title, parse_math=False)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(1, 2))

    frequencies = np.fft.fftshift(np.fft.fftfreq(spectrum.size)) * span
    upper.plot(frequencies, _decibels(spectrum), linewidth=1)
    upper.set_ylabel(f"dBFS in each of {spectrum.size} bins")
    upper.grid(alpha=0.3)

    half_bin = span / spectrum.size / 2
    extent = (frequencies[0] - half_bin, frequencies[-1] + half_bin, length, 0)
    image = lower.imshow(_decibels(rows), aspect="auto", extent=extent)
    image.set_cmap(image.get_cmap().with_extremes(bad="tab:red"))
    lower.set(xlabel=across, ylabel=down + (", gaps in red" if np.isnan(rows).any() else ""))
    figure.colorbar(image, ax=lower, label="dBFS")
    return figure


def _decibels(power: np.ndarray) -> np.ndarray:
    top = np.max(power, initial=1e-30, where=np.isfinite(power))
    return 10 * np.log10(np.clip(power, top * 10 ** (-_RANGE_DB / 10), top))
