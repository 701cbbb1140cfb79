"""`hilbench calibrate`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.output import print_json

if TYPE_CHECKING:
    from hilbench.radios.calibration import Calibration


@flags.with_flags(
    *(flag for flag in flags.RADIO if flag.name not in ("tx_only", "rx_only", "cyclic")),
    flags.PROFILE,
    flags.SET,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    bench: Annotated[str | None, typer.Argument(metavar="[BENCH.toml]")] = None,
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
        print(f"Stored in {path}.")
        print(f"Runs with --cable-loss-db {calibration.cable_loss_db:g} also take these gains.")


def _rows(found: "Calibration") -> Iterator[tuple[str, str]]:
    yield "Gains", f"TX {found.tx_gain_db:g} dB, RX {found.rx_gain_db:g} dB"
    yield "Level", f"{found.level_dbfs:.1f} dBFS, SNR {found.snr_db:.1f} dB"
    yield "Noise floor", f"{found.noise_floor_dbfs:.1f} dBFS"
    yield (
        "Frequency error",
        f"{found.frequency_error_hz:+z.1f} Hz, {found.frequency_error_ppm:+z.3f} ppm",
    )
    caveat = "" if found.loop_delay_timed else ", with the host's buffering: it varies between runs"
    yield "Loop delay", f"{found.loop_delay_samples:.1f} samples{caveat}"
    for side, faults in (("TX", found.tx), ("RX", found.rx)):
        for channel, fault in enumerate(faults, 1):
            imbalance = f"{fault.iq_gain_db:+z.3f} dB, {fault.iq_phase_deg:+z.2f} degrees"
            yield f"{side}{channel}", f"DC {fault.dc_i:+z.4f}{fault.dc_q:+z.4f}j; IQ {imbalance}"
