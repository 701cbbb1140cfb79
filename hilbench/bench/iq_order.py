"""Tries other arrangements of I and Q on an excerpt of a recording in which no frame was found."""

import numpy as np

from hilbench.config import Settings
from hilbench.config.families import family_of
from hilbench.core.summary import Finding, Summary
from hilbench.link.probe import probe_summary

INVERTED = "The spectrum is inverted, or I and Q are swapped: frames appear only when conjugated."
_LAGS = (1, -1, 2, -2)  # samples by which Q may be late
_BETTER_DB = 3.0  # of the EVM


def wrong_order(samples: np.ndarray, settings: Settings, conjugated: bool) -> Finding | None:
    """What makes the frames in these (antennas, n) samples readable, if any arrangement does.

    A skew mirrors the outer carriers, so conjugating can bring out frames without curing them.

    Args:
        conjugated: whether the samples are that already, by the user's wish.
    """
    flipped = probe_summary(samples.conj(), settings, diagnosed=True)
    if not flipped.frames_found:
        return None
    # Only a known payload or an EVM can tell a skew, and a standard's receiver has neither.
    if not family_of(settings).standard and (skew := _skew(samples, settings, flipped)):
        return skew
    if flipped.findings and flipped.findings[0].code == "iq-imbalance":
        return Finding(
            code="iq-imbalance",
            sentence="I and Q are far out of balance or out of step: the mirror image is about as "
            "strong as the signal. Check both paths of the recorder.",
        )
    remedy = "Leave out" if conjugated else "Pass"
    return Finding(code="inverted", sentence=f"{INVERTED} {remedy} --conjugate.")


def _skew(samples: np.ndarray, settings: Settings, flipped: Summary) -> Finding | None:
    for lag in _LAGS:
        aligned = (samples.real + 1j * np.roll(samples.imag, -lag, axis=-1)).astype(np.complex64)
        for inverted in (False, True):
            tried = probe_summary(aligned.conj() if inverted else aligned, settings)
            if tried.frames_found >= flipped.frames_found and _is_cleaner(tried, flipped):
                late, early = ("Q", "I") if lag > 0 else ("I", "Q")
                return Finding(
                    code="iq-skew",
                    sentence=f"I and Q are out of step: {late} lags {early} by {abs(lag)} "
                    f"sample{'s' * (abs(lag) > 1)}, as with some sound cards"
                    f"{', and the spectrum is inverted' * inverted}. Correct that in the recorder, "
                    "or in the file.",
                )
    return None


def _is_cleaner(one: Summary, other: Summary) -> bool:
    """By the error rate too, since the EVM of a dense constellation stops rising."""
    if one.ber is not None and other.ber is not None and one.ber < other.ber / 4:
        return True
    if one.evm_db is None or other.evm_db is None:
        return False
    return one.evm_db < other.evm_db - _BETTER_DB
