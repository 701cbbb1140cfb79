"""`hilbench doctor`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import typer

from hilbench.cli import flags
from hilbench.cli.output import print_json
from hilbench.core.errors import BenchFault

if TYPE_CHECKING:
    from hilbench.bench.doctor import Checkup
    from hilbench.bench.doctor_radio import RadioHealth

SECONDS = flags.Flag("seconds", "S", "How long to stream at each rate. Default: 1.")


@flags.with_flags(
    *(flag for flag in flags.RADIO if flag.name != "tx_only"),
    SECONDS,
    flags.Flag("out", "FILE", "Write all that was found here, as JSON for a bug report."),
    flags.FORCE,
    flags.PROFILE,
    flags.SET,
)
def command(
    options: dict[str, Any],
    bench: flags.BenchArgument = None,
    json: flags.Json = False,
) -> None:
    """Check the installation and a radio.

    It only listens, unless --cable-loss-db declares a cable from TX to RX. Then it is an
    acceptance test, and exits with 1 if a check fails.
    """
    from hilbench.bench.doctor import doctor

    checkup = doctor(bench, **options)
    if json:
        print_json(checkup)
    else:
        print(*_lines(checkup), sep="\n")
    if checkup.fault:
        raise BenchFault(checkup.fault)
    if checkup.passed is False:
        raise typer.Exit(1)


def _lines(checkup: "Checkup") -> Iterator[str]:
    for library in checkup.libraries:
        missing = f"missing; needed for {library.needed_for}  ->  {library.install}"
        yield f"{library.name:<18}{library.version or missing}"
    yield f"{'SoapySDR modules':<18}{', '.join(checkup.soapy_modules) or 'none'}"
    if checkup.radio:
        yield ""
        yield from _radio_lines(checkup.radio)
        if checkup.passed is not None:
            yield f"\nThe radio {'passes' if checkup.passed else 'FAILS'} the acceptance test."
    elif not checkup.fault:
        yield "\nAdd --radio URI to examine a radio."


def _radio_lines(health: "RadioHealth") -> Iterator[str]:
    rx = health.rx
    yield f"{'Radio':<18}{rx['model']}, serial {rx['serial'] or 'unknown'}"
    for trial in health.trials:
        verdict = "holds" if trial.sustained else "fails"
        label = f"{trial.sample_rate_hz / 1e6:g} MS/s"
        yield f"{label:<18}{verdict}: {trial.delivered_hz / 1e6:.2f} MS/s, {trial.gaps} gaps"
    rate = f"{health.sustainable_rate_hz / 1e6:g} MS/s" if health.sustainable_rate_hz else "none"
    yield f"{'Sustainable rate':<18}{rate}, {'both ways' if health.duplex else 'receiving only'}"
    gain = "" if rx["gain_db"] is None else f" with a gain of {rx['gain_db']:g} dB"
    yield f"{'Level':<18}{health.level_dbfs:.1f} dBFS at {rx['frequency'] / 1e6:g} MHz{gain}"
    yield f"{'Clipping':<18}{health.clipped_share:.3%} of samples"
    if health.frequency_offset_hz is None:
        yield f"{'Frequency offset':<18}not measured: it takes a cable and --cable-loss-db"
    else:
        yield f"{'Level on cable':<18}{health.cable_level_dbfs:.1f} dBFS"
        yield f"{'Frequency offset':<18}{health.frequency_offset_hz:+z.0f} Hz"
    findings = " ".join(check.finding for check in health.checks)
    yield from (sentence for sentence in health.diagnosis if sentence not in findings)
    if health.checks:
        yield ""
    for check in health.checks:
        yield f"{check.name:<18}{check.verdict.upper():<9}{check.finding}"
