"""Why a sweep's point has many errors, from a short run of the same link with a live diagnosis."""

from dataclasses import replace

from hilbench.config import Settings, change
from hilbench.config.families import profile_of
from hilbench.core.points import Point
from hilbench.core.summary import Finding
from hilbench.families.models import Mode
from hilbench.link.diagnosis import POOR_BER, explained_by_noise
from hilbench.link.trial import diagnosed_run
from hilbench.studies.cases import Case

_FRAMES = 32
_LOOKED_INTO_BER = 1e-3
_ALIKE = 3.0  # times the point's error rate: a run with more errors has causes that the point lacks


def diagnosed(point: Point, case: Case) -> Point:
    """With its cause. The published profiles have no live receiver, and get none."""
    settings = case.setup.settings
    ber = point.details.get("ber_with_losses", point.ber) or 0.0
    if ber < _LOOKED_INTO_BER or profile_of(settings).model:
        return point
    others = [name for name in case.setup.receivers if name != point.receiver]
    settings = change(settings, {"receiver.name": point.receiver, "receiver.compare": others})
    return replace(point, findings=_findings(settings, ber, case.setup.mode))


def _findings(settings: Settings, ber: float, mode: Mode) -> list[Finding]:
    # Most points with errors are simply the start of a curve, and need no run.
    if (of_noise := explained_by_noise(settings, ber)) is not None:
        return of_noise
    run = diagnosed_run(settings, _FRAMES)
    causes = [finding for finding in run.findings if finding.severity == "cause"]
    if mode.csi == "true" and not settings.channel.allow_overlap:  # the pilots do not matter then
        causes = [finding for finding in causes if finding.code != "delay-spread"]
    if causes and (run.ber_with_losses or 0) < _ALIKE * ber:
        cause = causes[0]
        return [Finding(code=cause.code, sentence=cause.sentence, change=cause.change)]
    if ber < POOR_BER:
        return []
    sentence = f"{ber:.1%} of the bits are wrong, and no cause was found."
    if not mode.sync and (run.ber_with_losses or 0) < ber / _ALIKE:
        sentence += " The link does far better when it finds its own timing: try --sync."
    return [Finding(code="unexplained-errors", sentence=sentence)]
