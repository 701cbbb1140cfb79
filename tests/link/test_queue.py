import numpy as np

from hilbench.core.stream import Gap
from hilbench.link.air.queue import PieceQueue


def test_a_backlog_is_joined_in_order_up_to_a_limit_and_never_across_a_gap():
    queue, pieces = PieceQueue(100), np.split(np.arange(50)[None], 5, axis=1)
    for piece in (*pieces[:4], Gap(7, "overflow"), pieces[4]):
        queue.put(piece)
    assert queue.with_backlog(queue.get(0), 35).tolist() == [list(range(30))]
    assert queue.with_backlog(queue.get(0), 35).tolist() == [list(range(30, 40))]
    assert queue.get(0) == Gap(7, "overflow")
    queue.put(np.zeros((1, 40)))
    assert not queue.half_full
