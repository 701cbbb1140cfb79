"""Runs a suite's cases in turn, and keeps its files up to date."""

from collections.abc import Callable
from pathlib import Path

from hilbench.bench.outputs import Listener
from hilbench.bench.regression.case import run_case
from hilbench.bench.regression.case_folders import case_folder, earlier_cases, remove_case
from hilbench.bench.regression.plan import Plan
from hilbench.bench.regression.radios import named_radios
from hilbench.bench.regression.suite import Case
from hilbench.bench.regression.verdict_files import VerdictFiles
from hilbench.core.errors import BenchFault
from hilbench.core.events import Event, Start
from hilbench.core.results import CaseResult, gravest
from hilbench.link.air.instruments import radios_locked


class SuiteRun:
    def __init__(
        self,
        plan: Plan,
        files: VerdictFiles,
        on_case: Callable[[CaseResult], None] | None,
        on_event: Listener | None,
    ) -> None:
        self._cases, self._files, self._result = plan.cases, files, files.result
        self._on_case, self._on_event = on_case or (lambda case: None), on_event
        self._folder = files.begin()
        self._earlier = earlier_cases(self._folder)  # which --force replaces
        self._result.name, self._result.notes = plan.name, plan.notes
        self._result.warnings = plan.warnings
        self._result.cases = [*map(_awaited, plan.cases)]

    def run(self, wait_s: float) -> None:
        results, done = self._result.cases, 0
        self._write()
        try:
            with radios_locked([case.settings for case in self._cases], wait_s):
                for case in self._cases:
                    results[done] = latest = self._run_case(case, done + 1)
                    done += 1
                    self._write()
                    self._on_case(latest)
                    if latest.interrupted:
                        break
        except BenchFault as fault:
            if done == len(results):  # no case is left to carry it
                raise
            for waiting in results[done:]:
                waiting.verdict, waiting.reason = "bench fault", str(fault)
                waiting.interrupted = False
        else:
            for waiting in results[done:]:
                waiting.reason = "It was not run."
        self._write()
        for waiting in results[done:]:
            self._on_case(waiting)

    def _run_case(self, case: Case, number: int) -> CaseResult:
        """An earlier job's cases go once this one has something in their place."""
        own = case_folder(self._folder, number, case.name)

        def listen(event: Event) -> None:
            if type(event) is Start:
                self._remove_earlier(but=own)
            if self._on_event:
                self._on_event(event)

        result = run_case(case, own, listen)
        if not result.interrupted:
            self._remove_earlier()
        return result

    def _remove_earlier(self, but: Path | None = None) -> None:
        earlier, self._earlier = self._earlier, []
        for folder in earlier:
            if folder != but:
                remove_case(folder)

    def _write(self) -> None:
        self._result.verdict = gravest(case.verdict for case in self._result.cases)
        self._files.write()


def _awaited(case: Case) -> CaseResult:
    """What stands for a case if the job is killed."""
    return CaseResult(
        case.name,
        "inconclusive",
        "The job has not reached this case's verdict.",
        notes=case.notes,
        radios=named_radios(case.settings),
        interrupted=True,
    )
