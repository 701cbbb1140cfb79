"""Draw the README's goodput figure from the table `coded-goodput`.

python -m tools.goodput_figure docs/figures/goodput.png
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tools.measurements.coded import GOODPUT_DOPPLER
from tools.measurements.pages import marked_tables


def columns_of(table: str) -> dict[str, list[str]]:
    heads, _rule, *rows = (line.strip("|").split("|") for line in table.splitlines())
    return {head.strip("`"): [row[i] for row in rows] for i, head in enumerate(heads)}


def draw(columns: dict[str, list[str]], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, levels_db = figure.subplots(), np.array(columns["SNR (dB)"], float)
    axes.plot(levels_db, np.array(columns["Bound"], float), "k--", label="Bound")
    for receiver, marker in {"turbo": "o", "w-ble": "s", "one-tap": "v"}.items():
        cells = [re.findall(r"\d+\.\d+", cell) for cell in columns[receiver]]
        goodput, low, high = np.array(cells, float).T
        (line,) = axes.plot(levels_db, goodput, marker=marker, markersize=4, label=receiver)
        axes.fill_between(levels_db, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(
        xlabel="SNR (dB)",
        ylabel="Goodput (Mb/s)",
        ylim=(0, None),
        title=f"LDPC on EVA at a Doppler of {GOODPUT_DOPPLER} carrier spacings",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main(about: str, name: str, draw: Callable[[dict[str, list[str]], Path], None]) -> None:
    """The command of a figure that is drawn from the table of this name."""
    parser = argparse.ArgumentParser(description=about.splitlines()[0])
    parser.add_argument("figure", type=Path)
    [table] = (each for each in marked_tables() if each.name == name)
    draw(columns_of(table.text), parser.parse_args().figure)


if __name__ == "__main__":
    main(__doc__, "coded-goodput", draw)
