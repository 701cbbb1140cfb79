"""`hilbench measure`"""

from typing import TYPE_CHECKING, Any

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json
from hilbench.cli.transmitter_view import PLAN, Rows, emission_rows, print_rows

if TYPE_CHECKING:
    from hilbench.bench.transmitter.measure import Measurement


@flags.with_flags(
    *PLAN,
    Flag("oversampling", "N", "The radio's rate over the link's. Default: what the above need."),
    Flag("seconds", "S", "How much signal to measure. Default: 0.1."),
    Flag("plot", "FILE", "Draw every measurement: .png, .svg or .pdf."),
    *(flag for flag in flags.LINK if flag.name in ("profile", "family", "modulation", "code")),
    *(flag for flag in flags.CHANNEL if flag.name in ("snr_db", "cfo_hz", "sco_ppm")),
    *(flag for flag in flags.RADIO if flag.name not in ("tx_only", "cyclic")),
    flags.PAYLOAD,
    flags.SEED,
    flags.SET,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Measure a transmitter's spectrum, peaks and EVM, live.

    This transmits the link. With --rx-only it measures another transmitter.
    """
    from hilbench.bench.transmitter.measure import measure

    found = measure(bench, **options)
    if json:
        print_json(found)
    else:
        print_rows(_rows(found))


def _rows(found: "Measurement") -> Rows:
    from hilbench.bench.transmitter.channel_plan import hertz

    gains = {"TX": found.tx_gain_db, "RX": found.rx_gain_db}
    facts = [f"{found.seconds:.3g} s at {found.sample_rate_hz / 1e6:.9g} MS/s"]
    facts += [f"{end} gain {db:g} dB" for end, db in gains.items() if db is not None]
    yield "Measured", ", ".join(facts) + ", with the calibration's corrections" * found.calibrated
    if found.bandwidth_hz:
        neighbours = f", neighbours at ±{hertz(found.adjacent_hz)}" if found.adjacent_hz else ""
        yield "Bandwidth", hertz(found.bandwidth_hz) + neighbours
    for number, emission in enumerate(found.transmitter):
        if len(found.transmitter) > 1:
            yield f"Channel {number}", ""
        yield from emission_rows(emission)
    if found.dbm_rests_on:
        yield "dBm rests on", found.dbm_rests_on
    for warning in found.warnings:
        yield "Warning", warning
