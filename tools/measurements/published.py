"""The published studies' figures, from the claims that `hilbench.reproduce` checks."""

import functools
import re
from collections.abc import Iterator
from typing import Any

import hilbench
from tools.measurements.tables import Row, code, error_cells, generator, rate

# For each study with reference error rates: the heading of its noise level, and its other axes.
REFERENCE_TABLES: dict[str, tuple[str, dict[str, str]]] = {
    "ofdm-feedback": ("Es/N0 (dB)", {"q": "Q"}),
    "ofdm-windowed": ("Es/N0 (dB)", {"q": "Q"}),
    "cdma-32-users": ("Es/N0 (dB)", {}),
    "cdma-64-users": ("Es/N0 (dB)", {}),
    "mimo-2x2": ("Total Es/N0 (dB)", {"iterations": "Iterations"}),
    "mimo-3x2": ("Total Es/N0 (dB)", {"iterations": "Iterations"}),
    "zp-precoders": ("Es/N0 (dB)", {"precoder": "Precoder"}),
    "zp-padding": ("Es/N0 (dB)", {"padding": "Padding"}),
}


def claims(study: str, pattern: str, **options: Any) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """Each of the study's claims whose name holds the pattern, with the pattern's groups."""
    for claim in hilbench.reproduce(study, **options):
        if match := re.search(pattern, claim.name):
            yield claim, match.groups()


def beside_references(study: str, level_heading: str, axes: dict[str, str]) -> Iterator[Row]:
    for claim, (level,) in claims(study, r"reference BER of .* at (\S+) dB"):
        [point] = claim.evidence
        yield (
            {"Receiver": code(point.receiver)}
            | {heading: point.values.get(key, "") for key, heading in axes.items()}
            | {level_heading: level}
            | error_cells(point)
            | {"Reference BER": rate(claim.expected)}
        )


for name, columns in REFERENCE_TABLES.items():
    generator(name)(functools.partial(beside_references, name, *columns))


@generator("window-ratio")
def window_ratio() -> Iterator[Row]:
    # It simulates nothing, so worker processes would only add their start-up time.
    for claim, (doppler,) in claims("window-ratio", r"reference ratio at Doppler (\S+)", workers=1):
        ratio, reference = f"{claim.measured:.3f}", f"{claim.expected:.3f}"
        yield {"Doppler": doppler, "Ratio": ratio, "Reference": reference}


@generator("sc-fdma-peaks")
def sc_fdma_peaks() -> Iterator[Row]:
    labels = {"sample": "One sample in 1,000", "block": "The peak of one 288-sample block in 1,000"}
    for claim, (unit,) in claims("sc-fdma-peaks", r"at one (sample|block) in 1,000"):
        yield {
            "Level exceeded by": labels[unit],
            "`mobile` (dB)": re.findall(r"\d+\.\d+", claim.expected)[0],
            "`mobile-sc-fdma` (dB)": f"{claim.measured:.2f}",
        }


@generator("sc-fdma-gaps")
def sc_fdma_gaps() -> list[Row]:
    rows: dict[tuple[str, str], dict[str, object]] = {}
    pattern = r"(published|reference) gap of (\S+), rx_antennas (\d), at (\S+), dB"
    for claim, (source, receiver, antennas, ber) in claims("sc-fdma-gaps", pattern):
        row = rows.setdefault((antennas, receiver), {"Antennas": antennas})
        row["Receiver"] = code(receiver)
        at = f"at BER {rate(float(ber)).replace('.0', '')} (dB)"
        row[f"Gap {at}"] = f"{claim.measured:.2f}"
        if source == "published":
            row[f"Published {at}"] = f"{claim.expected:g}"
    return list(rows.values())


@generator("zp-serial")
def zp_serial() -> Iterator[Row]:
    for claim, (level,) in claims("zp-serial", r"block beats serial at (\S+) dB"):
        for point in claim.evidence:
            yield {"Receiver": code(point.receiver), "Es/N0 (dB)": level} | error_cells(point)
