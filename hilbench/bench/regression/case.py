"""Runs one case to its verdict."""

import contextlib
import shutil
import time
from collections.abc import Mapping
from pathlib import Path

from hilbench.bench.outputs import Listener
from hilbench.bench.regression.case_folders import RECORDING, remove_samples, remove_sensitivity
from hilbench.bench.regression.further_run import plan_further, run_further
from hilbench.bench.regression.judge import Judge
from hilbench.bench.regression.radios import (
    check_same_kind,
    named_radios,
    opened_radios,
    require_hardware,
    tuning_of,
)
from hilbench.bench.regression.silence import Silence
from hilbench.bench.regression.suite import RESERVED, Case
from hilbench.bench.regression.underruns import check_underruns
from hilbench.bench.run import run_settings
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import Settings, change
from hilbench.config.scenario import scenario_of
from hilbench.config.unused import warn
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.events import End, Event, Start
from hilbench.core.results import CaseResult, Tuned, UsedRadio
from hilbench.link.air.rig import radio_uris
from hilbench.link.loop import Link

_SPARE_BYTES = 16 << 20  # with less left on the disk, the verdicts need the samples' room


def check_case(case: Case) -> None:
    """Raise what running the case would, as far as that can be known without its radio."""
    try:
        if radio_uris(case.settings)[1] is None:
            raise ConfigError("A case must receive. Remove tx_only.")
        radios = named_radios(case.settings)
        if case.effort.require_hardware:
            require_hardware(radios, "Name one with --radio, or in the bench file.")
        check_same_kind(radios, case.baseline_radios)
        _check_measurable(case, radios[-1])
        if Link(case.settings).payload_bytes is None:
            raise ConfigError("A case must know what was sent. Choose a profile that transmits.")
        ChannelEmulator(scenario_of(case.settings))
        _check_conditions(plan_further(case), case.baseline_conditions)
    except ConfigError as error:
        raise ConfigError(f"In the case {case.name[:200]!r}: {error}") from None


def run_case(case: Case, folder: Path | None, on_event: Listener | None = None) -> CaseResult:
    """`folder` becomes its run folder. The samples stay there only if something went wrong."""
    began, settings = time.monotonic(), _run_settings(case, folder)
    link = Link(settings)
    judge = Judge(
        case.limits,
        case.effort,
        8 * (link.payload_bytes or 0),
        Silence(link.frame_samples, settings.radio.sample_rate),
        endless=_is_endless(settings),
    )
    result = CaseResult(case.name, "inconclusive", notes=case.notes, radios=named_radios(settings))
    result.warnings = _warn_of_replaced(case.settings)

    def listen(event: Event) -> None:
        if type(event) is Start:
            if folder:
                result.folder, result.radios = str(folder), opened_radios(result.radios, folder)
                check_same_kind(result.radios, case.baseline_radios)
                remove_sensitivity(folder)  # an earlier job's
            result.tuned = judge.signal.tuned = tuning_of(settings, folder)
            result.add_warnings(_changed_tuning(case, result.tuned))
        elif type(event) is End:  # which a bench fault sends too
            result.summary = event.summary
        judge(event)
        if on_event:
            on_event(event)

    fault = None
    try:
        result.summary = run_settings(settings, listen, judge.decided)
    except (BenchFault, OSError) as error:
        fault = error
    except KeyboardInterrupt:  # before the run has taken over the signals, or a second one
        result.interrupted = True
    judge.cut_short()
    result.verdict, result.reason = judge.verdict, judge.reason
    result.checks, result.seconds = judge.checks, judge.seconds
    if fault:
        result.verdict, result.reason = "bench fault", str(fault)
    if result.summary:
        result.interrupted |= result.summary.interrupted
        result.warnings += result.summary.warnings
    check_underruns(result, case.limits)
    run_further(case, result, folder if result.folder else None)
    if folder and result.folder:
        result.recording = _keep_or_remove_samples(result, folder, case.effort.keep_samples)
    result.wall_seconds = round(time.monotonic() - began, 3)
    return result


def _check_measurable(case: Case, receiver: UsedRadio) -> None:
    radio = case.settings.radio
    if radio.rx_only and "underruns" in case.limits:
        raise ConfigError("With --rx-only, no underruns can be counted. Remove that limit.")
    for name in ("level_dbm", "net_level_db"):
        if name in case.limits and (not receiver.hardware or receiver.digital_loopback):
            raise ConfigError(
                f"{receiver} has no gains or ports, and so no {name}. Limit level_dbfs."
            )
        if name in case.limits and radio.agc:
            raise ConfigError(
                f"Its limits or its baseline's need {name}, which AGC hides. Fix the gain with "
                "--rx-gain-db, or measure a baseline with AGC and drop that limit."
            )


def _check_conditions(planned: Mapping[str, str], of_baseline: Mapping[str, str]) -> None:
    for name, now in planned.items():
        if (then := of_baseline.get(name, now)) != now:
            raise ConfigError(
                f"The baseline has {name} for {then}, not for {now}. Measure a new one with "
                "--save-baseline."
            )


def _changed_tuning(case: Case, tuned: Tuned | None) -> list[str]:
    if not (tuned and case.baseline_tuned and (changed := tuned.differences(case.baseline_tuned))):
        return []
    return [f"Since the baseline of {case.name!r}, the radios changed {', '.join(changed)}."]


def _is_endless(settings: Settings) -> bool:
    return settings.radio.rx_only or settings.radio.cyclic


def _run_settings(case: Case, folder: Path | None) -> Settings:
    seconds = case.effort.seconds
    if _is_endless(case.settings):  # the judge ends it, since the first frame may come late
        seconds = 2 * seconds + 1
    own = {
        "run.seconds": seconds,
        "run.out": folder,
        "run.record": folder / RECORDING if folder and case.effort.keep_samples else None,
        "run.name": case.name,
        "run.notes": case.notes or case.settings.run.notes,
    }
    return change(case.settings, own | dict.fromkeys(["payload_out", "channel_out", "pcap"]))


def _warn_of_replaced(settings: Settings) -> list[str]:
    """Of what a bench file or a flag states, and every case decides for itself."""
    stated = [key for key in RESERVED if key in settings.origin.stated and settings.value(key)]
    return warn({key: f"a case does not use it. {RESERVED[key]}" for key in stated})


def _keep_or_remove_samples(result: CaseResult, folder: Path, recorded: bool) -> str | None:
    """The recording's name, if it is kept."""
    recording = folder / RECORDING
    with contextlib.suppress(OSError):
        if recorded and recording.with_suffix(".sigmf-data").stat().st_size:
            has_room = shutil.disk_usage(folder).free > _SPARE_BYTES
            wanted = {"fail": True, "bench fault": has_room, "inconclusive": result.interrupted}
            if wanted.get(result.verdict):
                return str(recording)
    with contextlib.suppress(BenchFault):  # samples that linger change no verdict
        remove_samples(folder)
    return None
