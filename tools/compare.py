"""Bit errors against Doppler for hilbench and both peers, on EVA at 30 dB.

    python tools/compare.py [--frames N] [--figure docs/figures/peers.png]

Each link sends its own frames through the same emulator. A lost frame counts as half wrong.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from peers import PAYLOAD_BYTES, GnuRadio, Liquid

import hilbench
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import resolve
from hilbench.config.scenario import scenario_of
from hilbench.core.intervals import ErrorTally

DOPPLERS = (0.003, 0.01, 0.03, 0.1, 0.256, 0.5, 1.0)
RECEIVERS = ("w-ble", "turbo")


class Point(NamedTuple):
    errors: int
    bits: int
    lost: int
    rates: tuple[float, float, float]  # with losses: the estimate, and its interval's ends


def point(
    errors: int, bits: int, lost: int, frames: int, interval: tuple[float, float] | None
) -> Point:
    share = lost / frames
    estimate, low, high = (
        share / 2 + (1 - share) * x for x in (errors / max(bits, 1), *(interval or (0, 0)))
    )
    return Point(errors, bits, lost, (estimate, low, high))


def own_curves(frames: int) -> dict[str, list[Point]]:
    curves: dict[str, list[Point]] = {f"hilbench {name}": [] for name in RECEIVERS}
    for doppler in DOPPLERS:
        summary = hilbench.run(frames=frames, doppler=doppler, receivers=RECEIVERS)
        for curve, s in zip(curves.values(), (summary, *summary.compared), strict=True):
            curve.append(point(s.bit_errors, s.bits, s.frames_lost, frames, s.ber_interval))
    print(f"hilbench: {summary.bits / summary.samples:.2f} payload bits per sample")
    return curves


def peer_curve(peer: Liquid | GnuRadio, frames: int) -> list[Point]:
    sent = peer.transmit(frames)
    sent = (sent / sent[sent != 0].std())[None].astype(np.complex64)
    print(f"{peer.name}: {8 * PAYLOAD_BYTES * frames / sent.size:.2f} payload bits per sample")
    curve = []
    for options in ({"channel": "awgn", "doppler": 0}, *({"doppler": d} for d in DOPPLERS)):
        emulator = ChannelEmulator(scenario_of(resolve(options=options), signal_power=1))
        got = peer.receive(np.hstack([emulator.process(sent), emulator.flush()])[0], frames)
        tally = ErrorTally(8 * PAYLOAD_BYTES)
        tally.add(got.errors.astype(int))
        curve.append(point(tally.errors, tally.bits, got.lost, frames, tally.interval()))
    assert curve[0].rates[0] < 5e-3, f"{peer.name} does not decode a clean signal: {curve[0]}"
    return curve[1:]


def draw(curves: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for (name, curve), marker in zip(curves.items(), "osv^", strict=True):
        estimate, low, high = np.array([each.rates for each in curve]).T
        (line,) = axes.loglog(DOPPLERS, estimate, marker=marker, label=name)
        axes.fill_between(DOPPLERS, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(
        xlabel="Doppler, in carrier spacings",
        ylabel="BER with losses",
        title="QPSK on EVA at 30 dB",
    )
    axes.set_xticks(DOPPLERS, [f"{doppler:g}" for doppler in DOPPLERS])
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=2000, help="at most 4096")
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    if not 0 < arguments.frames <= 4096:
        parser.error("GNU Radio numbers its frames in 12 bits, so --frames must be 1 to 4096.")
    curves = own_curves(arguments.frames)
    with tempfile.TemporaryDirectory() as folder:
        for peer in (Liquid(Path(folder)), GnuRadio(Path(folder))):
            curves[peer.name] = peer_curve(peer, arguments.frames)
    for name, curve in curves.items():
        for doppler, (errors, bits, lost, (estimate, low, high)) in zip(
            DOPPLERS, curve, strict=True
        ):
            print(
                f"{name:<16}{doppler:<7}{estimate:.1e} ({low:.1e} to {high:.1e})  "
                f"{errors:,} errors in {bits:,} bits, {lost} frames lost"
            )
    if arguments.figure:
        draw(curves, arguments.figure)


if __name__ == "__main__":
    main()
