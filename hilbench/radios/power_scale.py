"""Carries reference levels to a run's gains and frequency, and to the other end of the cable.

A reference fixes one end at one frequency. The loop gain ties the two ends together, but shows only
the sum of the transmitter's, the cable's and the receiver's changes with frequency.
"""

import logging
from collections.abc import Sequence

from hilbench.core.power import PowerScale
from hilbench.radios.base import Chain, Tuning
from hilbench.radios.calibration import Point
from hilbench.radios.interpolation import (
    WIDEST_GAP,
    Span,
    megahertz,
    nearest,
    ratio,
    span_at,
)
from hilbench.radios.references import Port, Reference

log = logging.getLogger("hilbench")

_OTHER: dict[Port, Port] = {"tx": "rx", "rx": "tx"}


def power_scale(
    references: Sequence[Reference], points: Sequence[Point], tuning: Tuning, frequency: float
) -> PowerScale:
    """`tuning` is what the radios really set, and `points` are the calibration of this pair."""
    loops = [point for point in points if point.loop_gain_db is not None]
    at_unit_gain, clauses = _from_references(references, loops, frequency)
    if not at_unit_gain:
        reason = (
            f"The reference level is for {megahertz(references)}, and does not reach "
            f"{frequency / 1e6:.10g} MHz. Add a reading near that frequency."
        )
        log.warning("Warning: No level is in dBm. %s", reason)
        return PowerScale(tx_full_scale_dbm=None, rx_full_scale_dbm=None, rests_on=reason)

    chains: dict[Port, Chain | None] = {"tx": tuning.tx, "rx": tuning.rx}
    full_scale: dict[Port, float] = {}
    unknown = []
    for port, chain in chains.items():
        if chain is None:
            continue
        if chain.agc or chain.gain_db is None:
            unknown.append(f"{port.upper()} is unknown, since its gain is not fixed")
            continue
        if port not in at_unit_gain:
            if not (loop := span_at(loops, frequency)):
                unknown.append(
                    f"{port.upper()} is unknown without its own reference, or a calibration of "
                    "the loop at this frequency"
                )
                continue
            # Full scale out comes back as full scale in, times the loop's gain.
            loop_db = _loop_gain_db(loop)
            at_unit_gain[port] = at_unit_gain[_OTHER[port]] + (
                loop_db if port == "tx" else -loop_db
            )
            clauses.append(_through_the_loop(port, loop))
        full_scale[port] = at_unit_gain[port] + (chain.gain_db if port == "tx" else -chain.gain_db)
    clauses.append("gain steps taken as exact")
    if any(chain and chain.channels > 1 for chain in chains.values()):
        clauses.append("channels taken as alike")
    return PowerScale(
        tx_full_scale_dbm=full_scale.get("tx"),
        rx_full_scale_dbm=full_scale.get("rx"),
        rests_on="; ".join(clauses + unknown) + ".",
    )


def _from_references(
    references: Sequence[Reference], loops: Sequence[Point], frequency: float
) -> tuple[dict[Port, float], list[str]]:
    """The dBm of full scale at a gain of 0 dB, for each port that references speak for."""
    found, clauses = {}, []
    for port in _OTHER:
        if span := span_at((each for each in references if each.port == port), frequency):
            found[port] = span.blend(lambda each: each.full_scale_dbm(0))
            clauses.append(_read(span))
            if span.is_wide:
                log.warning(
                    "Warning: The %s reference is %s, over more than an octave. Add a reading "
                    "near this frequency.",
                    *(port.upper(), span),
                )
    if found:
        return found, clauses

    # One reading reaches as far as the loop was measured, which shows how much has changed.
    reference = nearest(references, frequency)
    here, there = span_at(loops, frequency), span_at(loops, reference.frequency_hz)
    if not (here and there) or ratio(reference.frequency_hz, frequency) > WIDEST_GAP:
        return {}, []
    port, change_db = reference.port, _loop_gain_db(here) - _loop_gain_db(there)
    assumption = (
        f"{port.upper()} taken as flat from there to {frequency / 1e6:.10g} MHz, where the loop's "
        f"gain differs by {change_db:+z.1f} dB: the loop cannot tell whether that is the TX, the "
        "cable or the RX"
    )
    log.warning(
        "Warning: The reference level is for %s, so the %s is taken to be the same at this "
        "frequency. Real radios are not flat: add a reading here.",
        *(megahertz([reference]), port.upper()),
    )
    return {port: reference.full_scale_dbm(0)}, [_read(Span(reference, reference)), assumption]


def _loop_gain_db(loop: Span[Point]) -> float:
    return loop.blend(lambda point: point.loop_gain_db or 0.0)


def _read(span: Span[Reference]) -> str:
    levels = " and ".join(f"{each.dbm:+g}" for each in span.ends)
    gains = " and ".join(dict.fromkeys(f"{each.gain_db:g}" for each in span.ends))
    dates = " and ".join(dict.fromkeys(each.date or "undated" for each in span.ends))
    port = span.below.port.upper()
    return f"{port} reference of {levels} dBm {span} (gain {gains} dB, {dates})"


def _through_the_loop(port: Port, loop: Span[Point]) -> str:
    losses = dict.fromkeys(f"{each.cable_loss_db + each.attenuation_db:g}" for each in loop.ends)
    dates = " and ".join(dict.fromkeys(each.measured_at[:10] for each in loop.ends))
    return (
        f"{port.upper()} from the loop gain {loop} ({dates}), with its declared loss of "
        f"{' and '.join(losses)} dB taken as exact"
    )
