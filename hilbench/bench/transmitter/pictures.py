"""From a transmitter's readings to a figure on disk. matplotlib loads only when one is drawn."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hilbench.bench.outputs import protect_inputs
from hilbench.bench.transmitter.channel_plan import ChannelPlan
from hilbench.bench.transmitter.emission import Reading
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, prepare_output, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_TYPES = (".png", ".svg", ".pdf")


def plot_path(plot: PathLike | None, force: bool, inputs: Iterable[PathLike | None]) -> Path | None:
    """Checked before anything is measured."""
    if plot is None:
        return None
    path = Path(plot).expanduser()
    if path.suffix.lower() not in _PLOT_TYPES or path.is_dir():
        raise ConfigError(f"--plot takes a file that ends in {', '.join(_PLOT_TYPES)}, not {path}.")
    protect_inputs(path, inputs)
    return prepare_output(path, force)


def save(path: Path, figure: "Figure") -> None:
    from hilbench.plots.images import as_image, image_format

    write_atomically(path, as_image(figure, image_format(path)))


def draw_transmitter(
    path: Path, readings: list[Reading], plan: ChannelPlan, rate_hz: float, title: str
) -> None:
    """The first channel's."""
    from hilbench.plots import transmitter as plots

    reading, found = readings[0], readings[0].emission
    bands = []
    if plan.bandwidth_hz and found.channel_power_dbfs is not None:
        dbm, dbfs = found.channel_power_dbm, found.channel_power_dbfs
        power = f"{dbfs:.1f} dBFS" if dbm is None else f"{dbm:.1f} dBm"
        bands.append(plots.Band(0, plan.bandwidth_hz, f"Channel\n{power}"))
        for side, aclr_db in zip((-1, 1), found.aclr_db or (None, None), strict=True):
            if aclr_db is not None and plan.adjacent_hz:
                label = f"ACLR\n{aclr_db:.1f} dB"
                bands.append(plots.Band(side * plan.adjacent_hz, plan.bandwidth_hz, label))
    occupied_hz = None
    if found.occupied_bandwidth_hz is not None and found.occupied_centre_hz is not None:
        occupied_hz = found.occupied_centre_hz, found.occupied_bandwidth_hz
    carriers = None
    if frames := found.modulation:
        faults = {
            "Leakage": (frames.leakage_db, frames.leakage_floor_db),
            "IQ image": (frames.image_db, frames.image_floor_db),
            "EVM": (frames.evm_db, None),
        }
        carriers = plots.Carriers(
            offsets_hz=np.array(frames.carriers_hz),
            gains_db=np.array(frames.gain_by_carrier_db),
            evm_db=np.array(frames.evm_by_carrier_db),
            faults={name: (db, floor) for name, (db, floor) in faults.items() if db is not None},
        )
    picture = plots.TransmitterPicture(
        spectrum=reading.spectrum,
        floor=reading.floor,
        rate_hz=rate_hz,
        centre_hz=plan.offset_hz,
        bands=bands,
        occupied_hz=occupied_hz,
        traces=reading.traces,
        mask_unit=plan.mask.unit if plan.mask else "",
        peaks=reading.peaks,
        burst_peaks=reading.burst_peaks,
        carriers=carriers,
    )
    save(path, plots.transmitter_figure(picture, title + ", channel 0" * (len(readings) > 1)))
