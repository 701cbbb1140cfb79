"""A transmitter on one sheet: spectrum, mask, peaks, and what its frames show by carrier."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hilbench.dsp.measurement.mask import MaskTrace, least_margin
from hilbench.dsp.measurement.peaks import Distribution
from hilbench.dsp.measurement.spectrum import Spectrum
from hilbench.plots.curves import literal

_POINTS = 1024  # across the spectrum
_RANGE_DB = 110


class Band(NamedTuple):
    centre_hz: float
    width_hz: float
    label: str


class Carriers(NamedTuple):
    offsets_hz: np.ndarray
    gains_db: np.ndarray
    evm_db: np.ndarray
    faults: Mapping[str, tuple[float, float | None]]  # each one's level, and the floor under it


class TransmitterPicture(NamedTuple):
    """Offsets are from the channel's centre, which lies at `centre_hz` in the sampled band."""

    spectrum: Spectrum | None
    floor: Spectrum | None
    rate_hz: float
    centre_hz: float
    bands: Sequence[Band]
    occupied_hz: tuple[float, float] | None  # centre and width
    traces: Sequence[MaskTrace]
    mask_unit: str
    peaks: Distribution | None
    burst_peaks: Distribution | None
    carriers: Carriers | None

    @property
    def unit(self) -> tuple[float, str]:
        return (1e6, "MHz") if self.rate_hz >= 2e6 else (1e3, "kHz")


def transmitter_figure(picture: TransmitterPicture, title: str) -> Figure:
    """A panel for each thing that was measured."""
    panels: list[Callable[[Axes, TransmitterPicture], None]] = [_spectrum]
    panels += [_mask] if picture.traces else []
    panels += [_peaks] if picture.peaks else []
    panels += [_faults, _flatness, _evm] if picture.carriers else []
    names = [panel.__name__ for panel in panels]
    cells = names[:1] * (len(names) % 2) + names  # of an odd number, the spectrum takes a row
    figure = Figure(figsize=(13, 1.9 * len(cells) + 0.5), layout="constrained")
    figure.suptitle(literal(title))
    rows: list[Any] = [cells[at : at + 2] for at in range(0, len(cells), 2)]
    places = figure.subplot_mosaic(rows)
    for panel in panels:
        panel(axes := places[panel.__name__], picture)
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure


def _across(axes: Axes, picture: TransmitterPicture) -> float:
    """Label the frequency axis, and return its unit in hertz."""
    axes.set_xlabel(f"Offset from the channel's centre ({picture.unit[1]})")
    return picture.unit[0]


def _spectrum(axes: Axes, picture: TransmitterPicture) -> None:
    scale = _across(axes, picture)
    if picture.spectrum is None:
        axes.set_title("No spectrum could be measured")
        return
    width = 1 / min(_POINTS, picture.spectrum.bins)
    centres = np.arange(-0.5 + width / 2, 0.5, width)
    offsets = (centres * picture.rate_hz - picture.centre_hz) / scale
    levels_db = 10 * np.log10(picture.spectrum.power(centres, width))
    axes.plot(offsets, levels_db, linewidth=1, zorder=3)
    lowest_db = levels_db.min()
    if picture.floor:
        floor_db = 10 * np.log10(picture.floor.power(centres, width))
        axes.plot(offsets, floor_db, linewidth=0.7, color="grey", label="Transmitter idle")
        lowest_db = min(lowest_db, floor_db.min())
    lowest_db = max(lowest_db, levels_db.max() - _RANGE_DB)
    span_db = max(levels_db.max() - lowest_db, 20)
    axes.set_ylim(lowest_db - 0.2 * span_db, lowest_db + 1.25 * span_db)
    for band in picture.bands:
        ends = (band.centre_hz + np.array([-0.5, 0.5]) * band.width_hz) / scale
        axes.axvspan(*ends, alpha=0.12, color="tab:orange" if band.centre_hz else "tab:green")
        place = axes.get_xaxis_transform()
        axes.text(ends.mean(), 0.98, band.label, transform=place, ha="center", va="top")
    if picture.occupied_hz:
        centre, occupied = np.divide(picture.occupied_hz, scale)
        label = f"99% of the power: {occupied:.4g} {picture.unit[1]}"
        for side, text in (-0.5, label), (0.5, None):
            axes.axvline(centre + side * occupied, 0, 0.85, ls=":", color="black", label=text)
    axes.set(title="Spectrum", ylabel=f"dBFS in {width * picture.rate_hz / 1e3:.3g} kHz")
    axes.legend(loc="lower center", ncols=2)


def _mask(axes: Axes, picture: TransmitterPicture) -> None:
    scale, worst = _across(axes, picture), least_margin(list(picture.traces))
    for number, trace in enumerate(picture.traces):
        offsets, labels = trace.offsets_hz / scale, (None, None) if number else ("Signal", "Mask")
        axes.plot(offsets, trace.levels_db, color="tab:blue", linewidth=1, label=labels[0])
        axes.plot(offsets, trace.limits_db, color="black", label=labels[1])
        over = trace.levels_db > trace.limits_db
        axes.fill_between(offsets, trace.limits_db, trace.levels_db, over, color="tab:red")
    label = f"Least margin: {worst.margin_db:+.1f} dB"
    axes.axvline(worst.offset_hz / scale, ls=":", color="tab:red", label=label)
    axes.set(title="Spectrum mask", ylabel=f"{picture.mask_unit} in the mask's bandwidth")
    axes.legend(loc="lower center")


def _peaks(axes: Axes, picture: TransmitterPicture) -> None:
    assert picture.peaks
    for name, peaks in ("All samples", picture.peaks), ("Bursts alone", picture.burst_peaks):
        if peaks:
            label = f"{name}: {peaks.exceeded_by(1e-3):.1f} dB at 0.1%"
            shares = np.maximum(peaks.shares, 0.1 / peaks.samples)
            axes.semilogy(peaks.levels_db, shares, label=label if peaks.samples >= 1000 else name)
    levels_db = np.linspace(0, 13, 66)
    noise = np.exp(-(10 ** (levels_db / 10)))
    axes.semilogy(levels_db, noise, "--", color="grey", linewidth=1, label="Gaussian noise")
    axes.set_xlim(0, max(13, picture.peaks.levels_db[-1] + 1))
    axes.set_ylim(min(1 / picture.peaks.samples, 0.1), 1)
    axes.set(
        title="Peak power (CCDF)", xlabel="Over the mean power (dB)", ylabel="Share of samples"
    )
    axes.legend(loc="lower left")


def _faults(axes: Axes, picture: TransmitterPicture) -> None:
    assert picture.carriers
    faults = picture.carriers.faults
    levels = [level if floor is None else max(level, floor) for level, floor in faults.values()]
    bottom = 10 * np.floor(min(levels) / 10) - 10
    bars = axes.bar(list(faults), np.subtract(levels, bottom), 0.5, bottom=bottom)
    labels = []
    for bar, shown, (level, _) in zip(bars, levels, faults.values(), strict=True):
        bar.set_fill(shown == level)
        bar.set_edgecolor("tab:blue")
        labels.append(f"{shown:.1f}" if shown == level else f"below {shown:.0f}")
    axes.bar_label(bars, labels)
    axes.set(title="Leakage, image and EVM", ylabel="Relative to the signal (dB)", ylim=(bottom, 0))


def _flatness(axes: Axes, picture: TransmitterPicture) -> None:
    assert picture.carriers
    gains_db = picture.carriers.gains_db
    axes.plot(picture.carriers.offsets_hz / _across(axes, picture), gains_db, ".", markersize=4)
    axes.set_ylim(min(gains_db.min() - 0.1, -0.5), max(gains_db.max() + 0.1, 0.5))
    axes.set(title=f"Flatness: {np.ptp(gains_db):.2f} dB", ylabel="Gain about the mean (dB)")


def _evm(axes: Axes, picture: TransmitterPicture) -> None:
    assert picture.carriers
    evm_db = picture.carriers.evm_db
    axes.plot(picture.carriers.offsets_hz / _across(axes, picture), evm_db, ".", markersize=4)
    axes.set(title="EVM by carrier", ylabel="EVM (dB)", ylim=(evm_db.min() - 3, evm_db.max() + 3))
