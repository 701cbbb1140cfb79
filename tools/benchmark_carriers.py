"""Time per carrier of the band equalizers, from 128 to 4,096 carriers, on one core.

    python tools/benchmark_carriers.py [Q ...]

Exits with 1 if the slowest size takes more than twice as long per carrier as the fastest.
"""

import sys
import time
from collections.abc import Callable

import numpy as np

from hilbench.channel.block_fading import complex_normal
from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.lanes import WIDTH, to_lanes
from hilbench.dsp.maths.windows import noise_row, receive_window
from hilbench.dsp.modulation import constellation

SIZES = (128, 256, 512, 1024, 2048, 4096)
ROUNDS = 60
MOST_SPREAD = 2.0


def equalizers(n: int, q: int) -> dict[str, Callable[[], None]]:
    """Each call equalizes one frame of sixteen blocks, with coloured noise and gains."""
    rng, system = np.random.default_rng(0), BandSystem(1, n, q)
    columns = np.arange(n)[:, None] + np.arange(-q, q + 1)
    band = complex_normal(rng, WIDTH, n, 2 * q + 1) * ((columns >= 0) & (columns < n))
    noise = 0.01 * noise_row(receive_window("designed", 128, q, 0.256), q)
    system.band[:, system.inside] = to_lanes(band)
    system.residual[:, system.inside] = to_lanes(complex_normal(rng, WIDTH, n))
    system.prior[:, system.inside] = 1
    system.noise[:] = to_lanes(np.tile(noise, (WIDTH, 1)))
    system.wanted[system.inside] = True
    power = to_lanes(np.full(WIDTH, 0.01))
    alphabets = (system.wanted * constellation("qpsk").alphabet).astype(np.uint8)

    def with_feedback() -> None:
        system.filter(1)
        system.feed_back(1, power, alphabets)

    return {"w-ble": lambda: system.filter(1), "w-bdfe": with_feedback}


def nanoseconds_per_carrier(call: Callable[[], None], n: int) -> float:
    repeats = 2 * SIZES[-1] // n
    call()
    began = time.perf_counter_ns()
    for _ in range(repeats):
        call()
    return (time.perf_counter_ns() - began) / (repeats * n * WIDTH)


def main() -> int:
    print("Median nanoseconds per carrier")
    print(f"{'':12}", *(f"{n:>7}" for n in SIZES), " slowest/fastest")
    worst = 1.0
    for q in [int(typed) for typed in sys.argv[1:]] or [1, 2, 4]:
        calls = {n: equalizers(n, q) for n in SIZES}
        for name in calls[SIZES[0]]:
            # Sizes take turns, so that a change in the machine's load falls on all alike.
            rounds = [
                [nanoseconds_per_carrier(calls[n][name], n) for n in SIZES] for _ in range(ROUNDS)
            ]
            medians = np.median(rounds, axis=0)
            spread = medians.max() / medians.min()
            worst = max(worst, spread)
            print(f"{name:7}Q = {q}", *(f"{each:7.2f}" for each in medians), f"{spread:16.2f}")
    return int(worst > MOST_SPREAD)


if __name__ == "__main__":
    sys.exit(main())
