"""Receive-only families so plain that a test knows what each must report of its samples."""

from collections import Counter

import msgspec
import numpy as np

import hilbench
from hilbench.core.soundings import Sounding
from hilbench.core.stream import Gap
from hilbench.core.summary import Listing, Score, Summary

RATE, SLOT = 20_000, 20  # so a thousand packets a second
LEAST_LEVELS = {"keen": 0.1, "deaf": 0.3}  # at which each receiver reads a packet


def slots(*stretches):
    """Samples from (seconds, level) pairs."""
    levels = [np.full(round(seconds * RATE), level) for seconds, level in stretches]
    return np.concatenate(levels) * np.resize(np.complex64([1, 1j, -1, -1j]), sum(map(len, levels)))


def saved(path, *stretches):
    slots(*stretches).astype(np.complex64).tofile(path)
    return path


def numbers_in(stream):
    return np.frombuffer(stream, "<u4").tolist()


class WeighedScore(Score, kw_only=True):
    least_level: float


class PacketSummary(Summary, kw_only=True):
    slot_samples: int
    compared: list[WeighedScore] = msgspec.field(default_factory=list)

    def own_tables(self):
        rows = [[score.receiver, f"<b>{score.least_level}"] for score in self.compared]
        return [Listing("Thresholds", ["Receiver", "Least level"], rows)]


class PacketReceiver(hilbench.StreamReceiver):
    """A packet holds its own number, and is good if its slot begins with a strong sample."""

    def __init__(self, options):
        self._names = list(options.receivers)
        self.status = hilbench.Status(counts=(hilbench.Count(),) * len(self._names))

    def process(self, piece):
        if isinstance(piece, Gap):
            piece = np.zeros((1, piece.lost or 0))
        begin, end = self.status.position, self.status.position + piece.shape[1]
        due = np.arange(-(-begin // SLOT), -(-end // SLOT))
        batches, counts = [], []
        for at, (name, count) in enumerate(zip(self._names, self.status.counts, strict=True)):
            good = due[abs(piece[0, due * SLOT - begin]) > LEAST_LEVELS[name]]
            counted = int(good[-1]) + 1 if len(good) else count.counted
            counts.append(hilbench.Count(counted, -(-end // SLOT) - counted, 0))
            frames = hilbench.Frames(
                numbers=good,
                starts=good * float(SLOT),
                lost_before=np.diff(good, prepend=count.counted - 1) - 1,
                payloads=good.astype("<u4").view(np.uint8).reshape(-1, 4),
                evm=np.full(len(good), np.nan),
                offsets=np.zeros(len(good)),
                crc_ok=np.ones(len(good), bool),
                receiver=at,
            )
            batches += [frames] if len(good) else []
        self.status = hilbench.Status(end, not counts[0].overdue, counts=tuple(counts))
        return batches

    def finish(self):
        return []

    def conclude(self, summary):
        summary.compared = [
            WeighedScore(**msgspec.structs.asdict(score), least_level=LEAST_LEVELS[score.receiver])
            for score in summary.compared
        ]
        return PacketSummary(**msgspec.structs.asdict(summary), slot_samples=SLOT)


class Packets(hilbench.Family):
    name, scheduled_frames, summary_type = "slotted", "packets", PacketSummary
    profiles = {"slotted": {"sample_rate": RATE, "cleaning": False}}  # noqa: RUF012
    receivers = {name: hilbench.ReceiverSpec(name) for name in LEAST_LEVELS}  # noqa: RUF012
    reads = frozenset({"receiver.name", "receiver.compare"})
    exports = {"payload_out": "hilbench.families.payload_stream:PayloadStream"}  # noqa: RUF012

    def receiver(self, params, options):
        return PacketReceiver(options)


STRETCH = RATE // 5


def saved_cells(path, *stretches):
    """From (seconds, {cell: level in dBFS}) pairs. Each `STRETCH` begins with a sample a cell."""
    rows = []
    for seconds, cells in stretches:
        row = np.zeros(STRETCH, np.complex64)
        row[: len(cells)] = [10 ** (level / 20) + 1j * cell / 1000 for cell, level in cells.items()]
        rows += [row] * round(seconds * 5)
    np.concatenate(rows).tofile(path)
    return path


def sounding_of(cell, level_dbfs, start):
    """Its Doppler is ten times its time, and it has one echo, at a hundredth of its identity."""
    doppler_hz, delays_us = 10 * start / RATE, np.arange(-4, 28) / 4
    dopplers_hz = np.arange(-32, 32) * 10
    return Sounding(
        cell=cell,
        start=start,
        samples=STRETCH,
        level_dbfs=level_dbfs,
        snr_db=level_dbfs + 50,
        cfo_hz=np.nan,
        doppler_hz=doppler_hz,
        delay_spread_us=cell / 200,
        delay_profile_db=-20 * np.minimum(abs(delays_us), abs(delays_us - cell / 100) + 0.2),
        first_delay_us=-1,
        delay_step_us=0.25,
        doppler_spectrum_db=np.where(abs(dopplers_hz) <= doppler_hz, 0, -np.inf),
        first_doppler_hz=-320,
        doppler_step_hz=10,
    )


class Cell(msgspec.Struct):
    id: int
    soundings: int


class CellSummary(Summary, kw_only=True):
    cells: list[Cell]

    def own_tables(self):
        rows = [[str(cell.id), str(cell.soundings)] for cell in self.cells]
        return [Listing("Cells", ["Cell", "Soundings"], rows)]


class CellReceiver(hilbench.StreamReceiver):
    def __init__(self):
        self._held, self._soundings, self._counts = np.zeros(0), [], Counter()

    def process(self, piece):
        start = self.status.position - len(self._held)
        held = np.r_[self._held, piece[0]]
        whole, self._held = np.split(held, [len(held) // STRETCH * STRETCH])
        for at in np.flatnonzero(whole.real > 1e-4):
            cell, level_dbfs = round(whole[at].imag * 1000), 20 * np.log10(whole[at].real)
            self._soundings.append(sounding_of(cell, level_dbfs, start + at // STRETCH * STRETCH))
            self._counts[cell] += 1
        self.status = hilbench.Status(self.status.position + piece.shape[1], bool(self._counts))
        return []

    def finish(self):
        return []

    def take_soundings(self):
        taken, self._soundings = self._soundings, []
        return taken

    def conclude(self, summary):
        cells = [Cell(*counted) for counted in self._counts.items()]
        return CellSummary(**msgspec.structs.asdict(summary), cells=cells)


class Beacons(hilbench.Family):
    name, sounds, summary_type = "beacons", True, CellSummary
    profiles = {"beacons": {"sample_rate": RATE, "cleaning": False}}  # noqa: RUF012

    def receiver(self, params, options):
        return CellReceiver()
