"""Prints the tables of docs/measurements/lte.md that need the real recordings."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import hilbench
from tools.measurements.lte import speed_cells
from tools.measurements.tables import Row, code, markdown

SEEDS = 30
DOPPLERS_HZ = 50, 100, 200, 500
# Each recording's rate, and its FDD cell.
RECORDINGS = {
    "tdd-strong.cu8": (1.92e6, None),
    "fdd-short.cu8": (1.92e6, 360),
    "fdd-wide.cs8": (19.2e6, 301),
    "fdd-two-cells.cu8": (1.92e6, 142),
    "noise.cs8": (1.92e6, None),
}


def real_cells(folder: Path) -> Iterator[Row]:
    for name, (file_rate, _) in RECORDINGS.items():
        (table,) = hilbench.replay(folder / name, profile="lte", rate=file_rate).own_tables()
        for row in table.rows or [["None"]]:
            cells = [text.replace("-", "−") for text in row]
            yield {"File": code(name)} | dict(zip(table.headings, cells, strict=False))


def real_dopplers(folder: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        faded = Path(scratch, "faded.sigmf-meta")
        for name, (file_rate, identity) in RECORDINGS.items():
            for channel in ("epa", "eva", "etu") if identity else ():
                row: dict[str, object] = {"File": code(name), "Channel": code(channel)}
                for doppler_hz in DOPPLERS_HZ:
                    read = []
                    for seed in range(SEEDS):
                        fading = {"channel": channel, "doppler_hz": doppler_hz, "seed": seed}
                        hilbench.emulate(folder / name, faded, rate=file_rate, force=True, **fading)
                        cells = hilbench.replay(faded, profile="lte").cells
                        read.append(next((c.doppler_hz for c in cells if c.id == identity), 0))
                    off = sum(abs(value / doppler_hz - 1) > 0.3 for value in read)
                    row[f"{doppler_hz} Hz"] = f"{min(read):.0f} to {max(read):.0f}; {off}"
                yield row


def real_speeds(folder: Path) -> Iterator[Row]:
    for name in ("tdd-strong.cu8", "fdd-two-cells.cu8"):
        yield {"File": code(name)} | speed_cells(folder / name, rate=RECORDINGS[name][0])


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.lte_recordings", description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if missing := [name for name in RECORDINGS if not (folder / name).exists()]:
        parser.error(f"{folder} lacks {', '.join(missing)}.")
    for rows in (real_cells, real_speeds, real_dopplers):
        print(markdown(rows(folder)), flush=True)


if __name__ == "__main__":
    main()
