"""`hilbench reproduce`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilbench.cli import flags
from hilbench.cli.commands.sweep import WORKERS
from hilbench.cli.flags import Flag
from hilbench.cli.output import print_json, progress_bar

if TYPE_CHECKING:
    from hilbench.studies.published.claims import Claim


@flags.with_flags(
    Flag("list", None, "Name the studies, and stop."),
    Flag("quick", None, "Fewer blocks, so wider tolerances."),
    Flag("out", "DIR", "Write each study's figure and points here."),
    flags.SEED,
    *WORKERS,
    flags.FORCE,
)
def command(
    options: dict[str, Any],
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...")] = None,
    json: flags.Json = False,
) -> None:
    """Redraw published results and check their claims.

    The exit code is 1 if any claim departs from its documented outcome.
    """
    if options.pop("list", False):
        _print_studies(json)
        return
    from hilbench.studies.reproduce import reproduce

    with progress_bar("Reproduce") as show:
        claims = reproduce(names or (), on_progress=show, **options)
    if json:
        print_json({"claims": [claim.as_dict() for claim in claims]})
    else:
        _print_claims(claims)
    if not all(claim.as_documented for claim in claims):
        raise typer.Exit(1)


def _print_studies(json: bool) -> None:
    from hilbench.studies.published import STUDIES, title

    if json:
        print_json({"studies": [{"name": name, "title": title(name)} for name in STUDIES]})
    else:
        width = max(map(len, STUDIES))
        print(*(f"{name:<{width}}  {title(name)}" for name in STUDIES), sep="\n")


def _print_claims(claims: list["Claim"]) -> None:
    for claim in claims:
        verdict = "DEPARTS" if not claim.as_documented else "holds" if claim.holds else "known"
        measured, expected = (
            value if isinstance(value, str) else f"{value:.3g}"
            for value in (claim.measured, claim.expected)
        )
        print(f"{verdict:<8}{claim.name}: {measured} (expected {expected})")
        if claim.known_deviation:
            print(f"{'':8}Documented not to hold: {claim.known_deviation}")
    departures = sum(not claim.as_documented for claim in claims)
    holding = sum(claim.holds and claim.as_documented for claim in claims)
    print(
        f"{len(claims)} claims: {holding} hold, {len(claims) - holding - departures} are known "
        f"deviations, {departures} depart from the documented outcome."
    )
