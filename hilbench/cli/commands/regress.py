"""`hilbench regress`"""

import argparse
import contextlib
import sys
from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from hilbench.cli import flags
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.core.text import printable

if TYPE_CHECKING:
    from hilbench.core.results import CaseResult


class Parser(TyperCommand):
    """A mistyped flag must not leave the last job's verdicts in place either."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = list(args)  # parsing uses them up
        try:
            rest = super().parse_args(ctx, args)
            for assignment in ctx.params["set"] or ():
                flags.split_assignment(assignment)
        except typer.Exit:  # --help
            raise
        except Exception as error:
            _write_usage_error(typed, getattr(error, "format_message", error.__str__)())
            raise
        return rest


def _write_usage_error(typed: list[str], message: str) -> None:
    from hilbench.bench.regression.verdict_files import VerdictFiles

    lenient = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    lenient.add_argument("--junit", nargs="?")
    lenient.add_argument("--out", nargs="?")
    lenient.add_argument("--force", action="store_true")
    with contextlib.suppress(argparse.ArgumentError, HilbenchError):
        named = lenient.parse_known_args(typed)[0]
        if named.force:
            with VerdictFiles("regress", named.junit, named.out, force=True).held():
                raise ConfigError(message)


@flags.with_flags(
    Flag("junit", "FILE", "Write the verdicts as JUnit XML."),
    Flag("out", "DIR", "The folder for the cases' runs. Default: a new one in runs/."),
    Flag("baseline", "FILE", "Take limits from this baseline too."),
    Flag("save_baseline", "FILE", "Run every case in full, and store what it measures."),
    Flag("only", "TEXT", "Run just the cases whose names contain this."),
    Flag("wait", "S", "Wait this long for another job to release the radio."),
    *(flag for flag in flags.RADIO if flag.name != "tx_only"),
    *(flag for flag in flags.RESULTS if flag.name in ("publish", "workers", "force")),
    flags.SEED,
    flags.SET,
)
def command(
    options: dict[str, Any],
    suite: Annotated[str, typer.Argument(metavar="SUITE.toml")],
    json: flags.Json = False,
) -> None:
    """Judge a bench against limits or a baseline.

    Exit codes: 0 pass, 1 fail, 2 bad input, 3 bench fault, 4 inconclusive.
    """
    from hilbench.bench.regression.regress import regress
    from hilbench.core.results import describe_radios

    def show(case: "CaseResult") -> None:
        lines = [f"{case.verdict.upper():<14}{case.name} ({case.seconds:.3g} s)", *case.details()]
        stream = sys.stderr if json else sys.stdout
        print(printable(f"\n{'':14}".join(lines)), file=stream, flush=True)

    result = regress(suite, on_case=show, **options)
    if json:
        print_json(result)
    else:
        verdicts = Counter(case.verdict for case in result.cases)
        counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
        radios = " and ".join(dict.fromkeys(describe_radios(case.radios) for case in result.cases))
        print(printable(f"{result.name}: {counts}, on {radios}. The runs are in {result.folder}"))
    raise typer.Exit(result.exit_code)
