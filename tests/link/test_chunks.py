"""Nothing that is reported may depend on how the stream was cut, or on the number of cores."""

import msgspec
import numpy as np
import pytest

from hilbench.core import events
from hilbench.core.stream import Gap
from tests.link.streams import FRAME, receive, signal

OFFSETS = {"cfo_hz": 60e3, "sco_ppm": 40, "start_samples": 7777, "snr_db": 15}


def same(one, other):
    assert msgspec.to_builtins(one) == msgspec.to_builtins(other)


@pytest.mark.parametrize("chunk", [1, 1000, 4099, 1_000_000])
def test_a_plain_stream(chunk):
    samples = signal(12 if chunk == 1 else 150, **OFFSETS)
    same(receive(samples, chunk=chunk), receive(samples))


def troubled(rng):
    samples, pieces, at = signal(150, **OFFSETS), [], 0
    for trouble in rng.integers(4, size=12):
        length, skip = rng.integers(1, 14 * FRAME, 2)
        pieces.append(samples[:, at : at + length])
        silence = np.zeros((1, skip), np.complex64)
        pieces += [[], [Gap(int(skip // 4), "overflow")], [silence], []][trouble]
        at = max(at + length + [skip // 4, skip // 4, 0, -skip // 4][trouble], 0)
    return pieces


@pytest.mark.parametrize("seed", [*range(12), 13, 106, 108])
def test_a_troubled_stream(seed):
    pieces = troubled(rng := np.random.default_rng(seed))
    whole = receive(*pieces)
    assert whole.frames_received > 20
    same(receive(*pieces, chunk=int(rng.integers(100, 9000))), whole)


@pytest.mark.parametrize(("seed", "chunk"), [(0, 3000), (1, 20_000), (2, None), (3, 20_000)])
def test_more_workers_log_the_same_events(seed, chunk):
    def log(workers):
        receive(*pieces, chunk=chunk, workers=workers, events=(happened := []))
        rows = [msgspec.to_builtins(event) for event in happened[1:]]
        for row in rows:
            row.update(run=None, utc=None, headroom=None)
        return rows

    pieces = [*troubled(np.random.default_rng(seed)), signal(150, **OFFSETS)]
    alone = log(1)
    assert {"frame", "status", "lock", "lost", "gap"} <= {row["type"] for row in alone}
    assert log(3) == alone


@pytest.mark.parametrize("profile", ["mobile-mimo", "mobile-sc-fdma", "mobile-zp"])
def test_the_other_families(profile):
    link = {"profile": profile}
    samples = signal(30, **link, **OFFSETS | {"snr_db": 5})
    whole = receive(samples, **link)
    assert whole.bit_errors > 0
    same(receive(samples, chunk=4099, workers=2, **link), whole)


def test_a_stream_with_every_fault_of_real_air():
    faults = {"tone_db": 10, "tone_hz": 2e5, "tone_on_s": 0.03, "tone_off_s": 0.02}
    faults |= {"neighbour_db": 10, "impulse_db": 20, "iq_gain_db": 1, "cfo_hz": 9e3}
    samples = signal(150, **faults)
    pieces = samples[:, :300_000], Gap(999, "overflow"), samples[:, 300_999:]

    def log(**how):
        receive(*pieces, events=(happened := []), **how)
        statuses = [event.totals for event in happened if isinstance(event, events.Status)]
        return [(totals.samples, totals.bit_errors, totals.faults) for totals in statuses]

    whole = log()
    assert len(whole[0][2]) == len(whole[-1][2]) == 4
    assert log(chunk=4099) == log(chunk=50_000, workers=3) == whole


def test_two_workers_give_the_counts_of_one():
    samples = signal(150, **OFFSETS)
    same(receive(samples, receiver="turbo", workers=2), receive(samples, receiver="turbo"))


def test_a_compared_receiver_scores_as_it_does_alone():
    samples = signal(150, **OFFSETS)
    alone, beside = receive(samples, receiver="turbo"), receive(samples, compare="turbo")
    assert (alone.bits, alone.bit_errors) == (
        beside.compared[0].bits,
        beside.compared[0].bit_errors,
    )
