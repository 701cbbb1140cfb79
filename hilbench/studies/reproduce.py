"""Redraws published results, and checks their claims."""

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hilbench.config import resolve
from hilbench.core.files import PathLike, refuse_to_overwrite, write_atomically
from hilbench.core.names import choose
from hilbench.core.points_csv import points_csv
from hilbench.plots.curves import curves_figure
from hilbench.plots.images import as_image
from hilbench.studies.folder import held_folder, versioned_json
from hilbench.studies.ledger import OnProgress
from hilbench.studies.published import STUDIES, study, title
from hilbench.studies.published.claims import Claim, totals
from hilbench.studies.published.lab import Lab
from hilbench.studies.workers import open_workers

CLAIMS_VERSION = 2  # 1 lacks sources and totals, and its `holds` is never null


def reproduce(
    names: str | Sequence[str] = (),
    *,
    quick: bool = False,
    seed: int | str = 0,
    workers: int | str | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
    on_progress: OnProgress | None = None,
) -> list[Claim]:
    """Run the named studies, or all. Every claim should be `as_documented`.

    Args:
        quick: fewer blocks and points. The intervals are wider, so more claims are inconclusive.
        out: a folder for each study's figure and points, and for claims.json.

    >>> claim = reproduce("window-ratio", workers=1)[1]
    >>> claim.name, round(claim.measured, 3), claim.holds
    ('window-ratio: reference ratio at Doppler 0.15', 0.844, True)
    """
    typed = ",".join([names] if isinstance(names, str) else names).split(",")
    named = [choose("study", name, list(STUDIES)) for name in typed if name.strip()]
    chosen = list(dict.fromkeys(named or STUDIES))
    seed = resolve(options={"seed": seed}).seed
    folder = None if out is None else Path(out).expanduser()
    if folder:
        refuse_to_overwrite(folder, force)

    def report(finished: int, *_: float) -> None:
        if on_progress:
            on_progress(finished, len(chosen))

    claims: list[Claim] = []
    with contextlib.ExitStack() as held:
        pool = held.enter_context(contextlib.closing(open_workers(workers, scheduler, sys.maxsize)))
        if folder:
            held.enter_context(held_folder(folder))
            refuse_to_overwrite(folder, force)  # another job may have written here meanwhile
        for index, name in enumerate(chosen):
            lab = Lab(pool, quick, seed, functools.partial(report, index))
            panels, found = study(name)(lab)
            claims += [dataclasses.replace(claim, name=f"{name}: {claim.name}") for claim in found]
            if folder:
                figure = curves_figure(panels, title(name))
                write_atomically(folder / f"{name}.png", as_image(figure, "png"))
                if lab.points:
                    write_atomically(folder / f"{name}.csv", points_csv(lab.points))
                document = {"format": CLAIMS_VERSION, "quick": quick, "seed": seed} | as_dict(
                    claims
                )
                write_atomically(folder / "claims.json", versioned_json(document))
    return claims


def as_dict(claims: Sequence[Claim]) -> dict[str, Any]:
    """What --json prints, and claims.json holds."""
    return {"claims": [claim.as_dict() for claim in claims], "totals": totals(claims)}
