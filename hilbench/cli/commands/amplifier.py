"""`hilbench amplifier`"""

from typing import TYPE_CHECKING, Any

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json
from hilbench.cli.transmitter_view import Rows, give_or_take, level, print_rows
from hilbench.core.errors import ConfigError

if TYPE_CHECKING:
    from hilbench.bench.transmitter.amplifier_figures import AmplifierTest

OF_RECORDINGS = (
    Flag("input", "CAPTURE", "A recording of the amplifier's input."),
    Flag("output", "CAPTURE", "A recording of its output."),
    Flag("input_full_scale_dbm", "DBM", "What full scale is in the input's recording."),
    Flag("output_full_scale_dbm", "DBM", "What full scale is in the output's recording."),
    Flag("format", "TYPE", "Of both recordings: a SigMF datatype or a container name."),
    Flag("rate", "RATE", "Both recordings' sample rate."),
)
OF_BOTH = Flag("plot", "FILE", "Draw AM/AM, gain and AM/PM: .png, .svg or .pdf."), flags.FORCE


@flags.with_flags(
    *(flag for flag in flags.RADIO if flag.name not in ("tx_only", "rx_only", "cyclic")),
    Flag("input_loss_db", "DB", "The part of the cable's loss that lies ahead of the amplifier."),
    Flag("through", "FILE", "A saved test of the cable alone, for the gain to rest on."),
    Flag("save", "FILE", "Write the result here, as JSON."),
    Flag("seconds", "S", "How much signal to measure. Default: 0.1."),
    flags.SET,
    *OF_RECORDINGS,
    *OF_BOTH,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Measure an amplifier's gain, AM/AM, AM/PM and compression.

    Live, this transmits: it needs --frequency, --cable-loss-db and --amplifier-gain-db. With
    --input and --output it compares two recordings instead.
    """
    recorded = {flag.name for flag in OF_RECORDINGS}
    if recorded.isdisjoint(options):
        from hilbench.bench.transmitter.amplifier import amplifier

        found = amplifier(bench, **options)
    else:
        from hilbench.bench.transmitter.recorded import recorded_amplifier

        if not {"input", "output"} <= set(options):
            raise ConfigError("Comparing recordings takes both --input and --output.")
        live = set(options) - recorded - {flag.name for flag in OF_BOTH}
        if live or bench:
            what = f"--{min(live).replace('_', '-')}" if live else "A bench file"
            raise ConfigError(f"{what} is for a live test, and not for recordings. Remove it.")
        found = recorded_amplifier(**options)
    if json:
        print_json(found)
    else:
        print_rows(_rows(found))


def _rows(found: "AmplifierTest") -> Rows:
    if found.gain_db is None:
        yield "Gain", f"not measured. {found.unmeasured['gain_db']}"
    else:
        yield "Gain", f"{found.gain_db:z.2f} dB, resting on {found.gain_rests_on}"
    if found.loop_gain_db is not None:
        yield "Loop gain", f"{found.loop_gain_db:z.2f} dB, from the input's dBFS to the output's"
    if found.input_p1db_dbfs is None or found.output_p1db_dbfs is None:
        yield "P1dB", f"not measured. {found.unmeasured['input_p1db_dbfs']}"
    else:
        error = give_or_take(found.input_p1db_interval_dbfs)
        point = level(found.input_p1db_dbfs, found.input_p1db_dbm)
        yield "Input P1dB", point + (error and f"{error} dB")
        yield "Output P1dB", level(found.output_p1db_dbfs, found.output_p1db_dbm)
        yield "AM/PM", f"{found.am_pm_at_p1db_deg:+z.2f} degrees at that point"
        yield "Compression", f"{found.most_compression_db:z.2f} dB at the highest level"
    yield "Unexplained", f"{found.residual_db:.1f} dB: noise and memory, relative to the output"
    offsets = [f"clock {found.clock_error_ppm:+z.1f} ppm"]
    if found.frequency_offset_hz is not None:
        offsets.insert(0, f"carrier {found.frequency_offset_hz:+z.0f} Hz")
    if found.delay_samples is not None:
        offsets.insert(0, f"delay {found.delay_samples:z.2f} samples")
    yield "Offsets", ", ".join(offsets)
    if found.dbm_rests_on:
        yield "dBm rests on", found.dbm_rests_on
    for warning in found.warnings:
        yield "Warning", warning
