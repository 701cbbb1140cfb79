"""Speed, and the comparison with other receivers, as the scripts in tools/ print them."""

import re
from collections.abc import Iterator

from tools.measurements.scripts import all_lines, line, output_of
from tools.measurements.tables import Row, generator, interval, rate
from tools.timed_links import LINKS

NUMBER = r"([\d.]+)"
PEERS = "(liquid-dsp|GNU Radio)"

# What tools/benchmark.py calls each measurement beside the links, and what the page does.
OTHERS = {
    "liquid-dsp": "liquid-dsp",
    "GNU Radio": "GNU Radio",
    "LDPC decoder": "The LDPC decoder alone (counting message bits)",
    "searching noise": "Searching noise for a preamble",
    "replay process": "`replay` of 4 GB, as a whole process with its log",
    "emulator": "The emulator: EVA with noise",
    "band equalizer": "The band equalizer alone, Q = 2 (counting carriers)",
}
COMPARISONS = {
    ("mobile", "GNU Radio"): "GNU Radio",
    ("searching noise", "liquid-dsp"): "liquid-dsp",
    ("replay process", "liquid-dsp"): "liquid-dsp",
    ("band equalizer", "LAPACK solve"): "LAPACK's `cpbsv`",
    ("emulator", "GNU Radio fader"): "GNU Radio's selective fader",
    ("emulator", "liquid-dsp"): "liquid-dsp",
}


def benchmark() -> str:
    return output_of("benchmark.py", "--rounds", "7", "--replay-gb", "4")


def rate_cells(name: str) -> Row:
    pattern = rf"{re.escape(name)} +{NUMBER} M/s +\({NUMBER} to {NUMBER}\)"
    median, slowest, fastest = line(pattern, benchmark())
    return {"Median (MS/s)": median, "Range (MS/s)": f"{slowest} to {fastest}"}


def ratio(name: str, other: str) -> str:
    return line(rf"{re.escape(name)} / {re.escape(other)}: {NUMBER}", benchmark())[0]


@generator("speed-links", timed=True)
def links() -> Iterator[Row]:
    for name, link in LINKS.items():
        workers = f"{name}, 2 workers", f"{name}, 1 worker"
        yield {
            "Link": link.label,
            **rate_cells(name),
            "Times liquid-dsp": ratio(name, "liquid-dsp"),
            "Target": "" if link.target is None else f"{link.target:g}",
            "Two workers over one": ratio(*workers) if link.must_scale else "",
        }


@generator("speed-rates", timed=True)
def rates() -> Iterator[Row]:
    for name, label in OTHERS.items():
        yield {"What": label, **rate_cells(name)}


@generator("speed-ratios", timed=True)
def ratios() -> Iterator[Row]:
    for (name, other), other_label in COMPARISONS.items():
        label = OTHERS.get(name) or LINKS[name].label
        yield {"What": label, "Compared with": other_label, "Times as fast": ratio(name, other)}


@generator("speed-responsiveness", timed=True)
def responsiveness() -> Iterator[Row]:
    figures = {
        "Latency in ms, median": ("Latency, median", "ms"),
        "Latency in ms, 99th percentile": ("Latency, 99th percentile", "ms"),
        "Latency in ms, worst": ("Latency, worst", "ms"),
        "One frame with a warm cache, s": ("Start-up", "s"),
        "Time per sample at ten times the input, relative": (
            "Time per sample, when the input is ten times as long",
            "times",
        ),
        "Peak memory at ten times the input, relative": (
            "Peak memory, when the input is ten times as long",
            "times",
        ),
        "Peak memory, MB": ("Peak memory of a replay", "MB"),
    }
    for printed, (label, unit) in figures.items():
        [value] = line(rf"{re.escape(printed)}: {NUMBER}", output_of("responsiveness.py"))
        yield {"What": label, "Measured": f"{value} {unit}"}


@generator("speed-compiling", timed=True)
def compiling() -> Iterator[Row]:
    pattern = rf"The first (.+) ever, s: {NUMBER}, at most {NUMBER}"
    for what, seconds, most in all_lines(pattern, output_of("responsiveness.py")):
        link = what.replace("live ", "Live, ")
        yield {"First run ever": link, "Time (s)": f"{float(seconds):.0f}", "Target (s)": most}


@generator("speed-stages", timed=True)
def stages() -> Iterator[Row]:
    for stage, time_us in all_lines(rf"(.+?) +{NUMBER} µs a frame", output_of("stages.py")):
        yield {"Stage": stage[0].upper() + stage[1:], "Time per frame (µs)": time_us}


@generator("speed-by-carriers", timed=True)
def by_carriers() -> Iterator[Row]:
    output = output_of("benchmark_carriers.py", "1", "2", "4", "6", "8")
    sizes = [int(size) for size in line(r" +([\d ]+) slowest/fastest", output)[0].split()]
    for q, figures in all_lines(r"w-ble +Q = (\d+) (.+)", output):
        *times_ns, spread = figures.split()
        by_size = dict(zip(sizes, times_ns, strict=True))
        shown = {f"{size:,} carriers (ns)": by_size[size] for size in (128, 1024, 4096)}
        yield {"Q": q} | shown | {"Slowest size over fastest": spread}


@generator("peer-error-rates")
def peer_error_rates() -> Iterator[Row]:
    pattern = (
        rf"{PEERS} +{NUMBER} +(\S+) \((\S+) to (\S+)\) +(\S+) errors in (\S+) bits, (\d+) frames"
    )
    for peer, doppler, ber, *ends, errors, bits, lost in all_lines(
        pattern, output_of("compare.py")
    ):
        yield {
            "Receiver": peer,
            "Doppler": doppler,
            "BER with losses": rate(float(ber)),
            "95% interval": interval(map(float, ends)),
            "Errors": errors,
            "Bits": bits,
            "Frames lost": int(lost),
        }
