"""Air on the emulated radio: nothing is lost without a clock, and overload is accounted for."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilbench.config import resolve
from hilbench.core.errors import BenchFault
from hilbench.core.stream import Gap
from hilbench.link.air import Air
from hilbench.link.air.queue import PieceQueue
from tests.devices.launch import wait_until
from tests.radios.pattern import PATTERN, elapsed, endless, gaps, samples

BLOCK = 2048


def wire(**changes):
    return resolve(options={"set": {"buffer_samples": BLOCK} | changes}, default_channel=False)


def ramp(count):
    """Blocks whose samples hold their own index."""
    indices = np.arange(count, dtype=np.complex64)[None] / 2**24
    return iter(np.split(indices, count // BLOCK, axis=1))


def assert_in_place(pieces, count):
    position = 0
    for piece in pieces:
        if not isinstance(piece, Gap):
            np.testing.assert_array_equal(piece[0] * 2**24, position + np.arange(piece.shape[1]))
        position += elapsed([piece])
    assert position == count


@pytest.mark.parametrize("realtime", [False, True])
def test_every_sample_reaches_the_consumer_and_the_tap(realtime):
    tapped = []
    with Air(wire(realtime=realtime), ramp(50 * BLOCK), tapped.append) as air:
        pieces = list(air.pieces())
    assert not gaps(pieces + tapped)
    assert_in_place(pieces, air.sent_samples)
    assert_in_place(tapped, 50 * BLOCK)


def test_the_clock_does_not_change_the_channel():
    def heard(realtime):
        with Air(resolve(options={"realtime": realtime}), iter([PATTERN] * 3)) as air:
            return samples(list(air.pieces()))

    np.testing.assert_array_equal(heard(True), heard(False))


def test_samples_beyond_full_scale_are_clipped_and_counted():
    with Air(wire(), iter([np.array([[0.5, 2, -3j, np.nan]], np.complex64)])) as air:
        assert samples(list(air.pieces())).tolist() == [0.5, 1, -1j, 0]
    assert air.clipped_samples == 3


def test_a_slow_decoder_loses_one_stretch_and_recovers_while_all_is_recorded():
    tapped, heard, recovered = [], [], threading.Event()
    settings = wire(realtime=True, queue_seconds=0.25, sample_rate=200e3)

    def transmit():
        blocks = ramp(100 * BLOCK)
        for _ in range(80):
            yield next(blocks)
        recovered.wait(60)
        yield from blocks

    with Air(settings, transmit(), tapped.append) as air:
        wait_until(lambda: elapsed(tapped) == 80 * BLOCK)  # the decoder does nothing meanwhile
        for piece in air.pieces():
            heard.append(piece)
            if isinstance(piece, Gap):
                recovered.set()
    assert [gap.cause for gap in gaps(heard)] == ["overload"]
    assert not gaps(heard[-20:] + tapped)
    assert_in_place(heard, 100 * BLOCK)
    assert_in_place(tapped, 100 * BLOCK)


def test_a_stalled_disk_holds_up_no_reader_and_its_loss_is_marked(caplog):
    tapped, disk = [], threading.Event()

    def tap(piece):
        disk.wait(60)
        tapped.append(piece)

    with Air(wire(realtime=True, queue_seconds=0.01), ramp(200 * BLOCK), tap) as air:
        heard = list(air.pieces())
        assert not tapped
        disk.set()
    assert_in_place(heard, 200 * BLOCK)
    assert_in_place(tapped, 200 * BLOCK)
    assert air.report["unrecorded_samples"] == elapsed(gaps(tapped)) > 0
    assert "disk cannot keep up" in caplog.text


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("culprit", ["tap", "transmit"])
def test_an_error_in_any_thread_reaches_the_caller(realtime, culprit):
    def fail_if(guilty):
        if guilty:
            raise BenchFault(culprit)

    def transmit():
        while True:
            yield PATTERN
            fail_if(culprit == "transmit")

    air = Air(wire(realtime=realtime), transmit(), lambda piece: fail_if(culprit == "tap"))
    with pytest.raises(BenchFault, match=culprit), air:
        list(air.pieces())


@pytest.mark.parametrize("realtime", [False, True])
def test_stop_ends_an_endless_stream(realtime):
    stop = threading.Event()
    with endless({"realtime": realtime}, stop=stop) as air:
        assert len([stop.set() for _ in air.pieces()]) == 1


@given(st.lists(st.one_of(st.none(), st.integers(-9, 40).filter(bool)), max_size=200))
def test_the_queue_is_bounded_and_keeps_every_sample_in_its_place(steps):
    """A step takes a piece, or puts a gap (negative) or samples (positive)."""
    queue, position, taken = PieceQueue(60), 0, []
    for step in steps:
        if step is None:
            taken.append(queue.get(0))
            continue
        block = (position + np.arange(abs(step)))[None] / 2**24
        queue.put(block if step > 0 else Gap(-step, "overflow"))
        position += abs(step)
    queue.close()
    rest = []
    with pytest.raises(EOFError):
        while True:
            rest.append(queue.get(0))
    assert elapsed(rest) - elapsed(gaps(rest)) < 60 + 40
    assert_in_place([piece for piece in taken + rest if piece is not None], position)
