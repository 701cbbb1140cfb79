"""Error rates and EVM against their limits."""

from msgspec.structs import replace

from hilbench.bench.regression.evidence import Evidence
from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits
from hilbench.core.intervals import ErrorTally
from hilbench.core.quantities import NEAREST_EVM
from hilbench.core.results import Check, gravest

IMPLIED_FRAME_LOSS = 0.01


def with_losses_limited(limits: Limits) -> Limits:
    """Without a limit that lost frames count against, one good frame would pass."""
    if not limits or any(_has_upper(limits, name) for name in ("ber", "frame_loss", "fer")):
        return limits
    return limits | {
        "frame_loss": limits.get("frame_loss", Limit())._replace(upper=IMPLIED_FRAME_LOSS)
    }


def rate_checks(
    evidence: Evidence, limits: Limits, confidence: float, *, overdue: int, silent: int, last: bool
) -> tuple[Check, Check, Check]:
    """BER, frame loss and frame error rate.

    Args:
        overdue: frames that have not come.
        silent: how many of all the lost frames stand for a silent transmitter.
        last: no more evidence will come.
    """
    tallies, lost = evidence.tallies(overdue), evidence.lost + overdue
    # Lost frames must count somewhere: against the BER, unless they have a limit of their own.
    have_own = _has_upper(limits, "frame_loss") or _has_upper(limits, "fer")
    charged = lost and _has_upper(limits, "ber") and not have_own
    bits = tallies.with_losses if charged else evidence.received
    bit_counts = f"{bits.errors:,} errors in {bits.bits:,} bits"
    bit_counts += ", lost frames counted as half wrong" if charged else ""

    def check(quantity: str, tally: ErrorTally, counts: str) -> Check:
        limit = limits.get(quantity, Limit())
        made = limit.check(quantity, tally.errors / tally.bits, tally.interval(confidence), counts)
        if limit.upper == 0:  # no interval can show that: it asks for a whole run without one
            made.verdict = "fail" if tally.errors else "pass" if last else "inconclusive"
        return made

    frames = tallies.losses.trials
    loss_counts = f"{lost:,} of {frames:,} frames"
    if silent:
        loss_counts += f", {silent:,} of them for time in which the transmitter was silent"
    error_counts = f"{evidence.wrong:,} wrong and {lost:,} lost of {frames:,} frames"
    return (
        check("ber", bits, bit_counts),
        check("frame_loss", tallies.losses, loss_counts),
        check("fer", tallies.frame_errors, error_counts),
    )


def evm_checks(evidence: Evidence, limits: Limits, confidence: float) -> list[Check]:
    """Against the symbols sent, unless only the other measure is limited or can be had."""
    limit, counts = limits.get("evm_db", Limit()), f"{evidence.frames:,} frames"
    nearest = limits.get(NEAREST_EVM, Limit()).check(
        "evm_db", *evidence.nearest_evm_db(confidence), counts
    )
    nearest.against = "nearest"
    estimate = evidence.known_evm_db(confidence)
    if "evm_db" not in limits and (nearest.is_limited or estimate is None):
        return [nearest]
    mean, interval = estimate or (None, None)
    known = limit.check("evm_db", mean, interval, counts)
    known.against = "sent"
    if estimate is None:  # no symbol is nearer than the nearest, so that measure can still fail it
        known.verdict = gravest(
            [Limit(upper=limit.upper).verdict(nearest.interval), "inconclusive"]
        )
    return [known, replace(nearest, quantity=NEAREST_EVM)] if nearest.is_limited else [known]


def _has_upper(limits: Limits, name: str) -> bool:
    return limits.get(name, Limit()).upper is not None
