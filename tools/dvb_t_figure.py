"""Draw DVB-T's packet loss against speed from the table `dvb-t-by-speed`.

python -m tools.dvb_t_figure docs/figures/dvb-t.png
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tools.goodput_figure import main
from tools.measurements.dvb_t import CARRIER_MHZ, SNR_DB

# Each receiver's label, marker and colour, as in the figure of the peers.
CURVES = {
    "`turbo`": ("hilbench turbo", "s", "C1"),
    "`one-tap`": ("hilbench one-tap", "o", "C0"),
    "GNU Radio": ("GNU Radio", "^", "C3"),
}


def draw(columns: dict[str, list[str]], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, speeds = figure.subplots(), np.array(columns["Speed (km/h)"], float)
    losses, intervals = np.array(columns["Loss"]), np.array(columns["95% interval"])
    for receiver, (label, marker, colour) in CURVES.items():
        own = (np.array(columns["Receiver"]) == receiver) & (intervals != "")
        style = {"marker": marker, "color": colour, "label": label, "clip_on": False}
        axes.plot(speeds[own], losses[own].astype(float), **style)
        ends = np.array([cell.split(" to ") for cell in intervals[own]], float)
        axes.fill_between(speeds[own], *ends.T, color=colour, alpha=0.2, linewidth=0)
    axes.set_yscale("symlog", linthresh=1e-4, linscale=0.5)  # so that no loss has a place too
    axes.set_yticks([0, 1e-4, 1e-3, 1e-2, 0.1, 1], ["none", "0.01%", "0.1%", "1%", "10%", "all"])
    axes.set(
        xlabel=f"Speed at {CARRIER_MHZ} MHz (km/h)",
        ylabel="Packets lost",
        xticks=np.unique(speeds),
        ylim=(0, 1.5),
        title=f"DVB-T 8k, 64-QAM, rate 2/3, on emulated TU6 at {SNR_DB} dB",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(__doc__, "dvb-t-by-speed", draw)
