"""`hilbench calibrate`"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json

if TYPE_CHECKING:
    from hilbench.radios.calibration import Calibration, Point

_FREQUENCIES = Flag("frequency", "HZ", "One frequency, a list, or a range such as 1G:3G:250M.")
_REFERENCE = (
    Flag("reference_port", "tx|rx", "Where a reference level was read, for results in dBm."),
    Flag("reference_dbm", "DBM", "The power at that port. A list gives several readings."),
    Flag("reference_gain_db", "DB", "That end's gain during the reading."),
    Flag("reference_frequency", "HZ", "The reading's frequency. Default: --frequency."),
    Flag("reference_dbfs", "DBFS", "The level that hilbench showed meanwhile. For tx: -14."),
)


@flags.with_flags(
    *(
        _FREQUENCIES if flag is flags.FREQUENCY else flag
        for flag in flags.RADIO
        if flag.name not in ("tx_only", "rx_only", "cyclic")
    ),
    *_REFERENCE,
    flags.PROFILE,
    flags.SET,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Measure a cabled radio, for later runs to correct.

    This transmits: it needs --frequency and --cable-loss-db.
    """
    import msgspec

    from hilbench.bench.calibration import calibrate

    calibration, path = calibrate(bench, **options)
    if json:
        print_json({"path": path, **msgspec.to_builtins(calibration)})
    else:
        print(*(f"{label:<17}{text}" for label, text in _rows(calibration)), sep="\n")
        if len(calibration.points) > 1:
            print("", *_table(calibration.points), "", sep="\n")
        print(f"Stored in {path}.")
        losses = sorted({point.cable_loss_db for point in calibration.points})
        cables = f"--cable-loss-db {losses[0]:g}" if len(losses) == 1 else "a point's cable loss"
        print(f"Runs with {cables} also take these gains.")


def _rows(found: "Calibration") -> Iterator[tuple[str, str]]:
    yield "Frequency", f"{found.frequency_hz / 1e6:.10g} MHz"
    yield "Gains", "TX {:g} dB, RX {:g} dB".format(*found.run_gains_db)
    if found.attenuation_db:
        gains = f"TX {found.tx_gain_db:g} dB, RX {found.rx_gain_db:g} dB"
        yield "Measured at", f"{gains}, with the attenuators at {found.attenuation_db:g} dB"
    yield "Level", f"{found.level_dbfs:.1f} dBFS, SNR {found.snr_db:.1f} dB"
    yield "Noise floor", f"{found.noise_floor_dbfs:.1f} dBFS"
    yield (
        "Frequency error",
        f"{found.frequency_error_hz:+z.1f} Hz, {found.frequency_error_ppm:+z.3f} ppm",
    )
    caveat = "" if found.loop_delay_timed else ", with the host's buffering: it varies between runs"
    yield "Loop delay", f"{found.loop_delay_samples:.1f} samples{caveat}"
    if found.loop_gain_db is not None:
        yield "Loop gain", f"{found.loop_gain_db:+.2f} dB, at gains of 0 dB and with no cable"
    for side, faults in (("TX", found.tx), ("RX", found.rx)):
        for channel, fault in enumerate(faults, 1):
            imbalance = f"{fault.iq_gain_db:+z.3f} dB, {fault.iq_phase_deg:+z.2f} degrees"
            yield f"{side}{channel}", f"DC {fault.dc_i:+z.4f}{fault.dc_q:+z.4f}j; IQ {imbalance}"
    for each in found.references:
        reading = f"{each.dbm:+g} dBm for {each.dbfs:g} dBFS at a gain of {each.gain_db:g} dB"
        where = f"{each.frequency_hz / 1e6:.10g} MHz, {each.date or 'undated'}"
        yield f"{each.port.upper()} reference", f"{reading}, {where}"


def _table(points: Iterable["Point"]) -> Iterator[str]:
    line = "{:>10}  {:>10}  {:>10}  {:>12}  {:>8}  {:>6}  {}".format
    yield line("MHz", "TX gain dB", "RX gain dB", "Loop gain dB", "Cable dB", "SNR dB", "Measured")
    for point in sorted(points, key=lambda point: point.frequency_hz):
        yield line(
            f"{point.frequency_hz / 1e6:.10g}",
            *(f"{gain_db:g}" for gain_db in point.run_gains_db),
            "unknown" if point.loop_gain_db is None else f"{point.loop_gain_db:+.2f}",
            f"{point.cable_loss_db:g}",
            f"{point.snr_db:.1f}",
            point.measured_at[:10],
        )
