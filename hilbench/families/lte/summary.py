"""What a run found of LTE."""

import msgspec

from hilbench.core.summary import Listing, Summary
from hilbench.families.lte.standard import Duplex

_HEADINGS = (
    *("Cell", "Duplex", "Ports", "Resource blocks", "MIBs", "Level (dBFS)", "SNR (dB)"),
    *("Offset (kHz)", "Doppler (Hz)", "Delay spread (µs)"),
)


class Cell(msgspec.Struct, frozen=True, kw_only=True):
    """One cell, over the time that it was heard. Unknown values are None."""

    id: int
    duplex: Duplex
    ports: int
    resource_blocks: int
    mib_ok: int  # radio frames whose MIB passed its CRC
    snr_db: float | None
    cfo_hz: float | None
    doppler_hz: float | None
    delay_spread_us: float | None
    level_dbfs: float | None
    extended_prefix: bool
    frames_heard: int  # radio frames that showed its reference signals
    first_frame: int  # the system frame number of the first of those
    first_s: float
    last_s: float

    def row(self) -> list[str]:
        """Under the table's headings."""
        return [
            str(self.id),
            self.duplex.upper(),
            str(self.ports),
            str(self.resource_blocks),
            f"{self.mib_ok:,} of {self.frames_heard:,}",
            _text(self.level_dbfs, ".1f"),
            _text(self.snr_db, ".1f"),
            _text(self.cfo_hz and self.cfo_hz / 1e3, "+.2f"),
            _text(self.doppler_hz, ".0f"),
            _text(self.delay_spread_us, ".2f"),
        ]


class LteSummary(Summary, kw_only=True):
    """The shared counts and estimates are those of whichever cell was the strongest.

    A frame is a radio frame. It is received if its reference signals are heard, and is an error if
    its MIB then fails.
    """

    cells: list[Cell] = msgspec.field(default_factory=list)  # the most received energy first
    handovers: int = 0  # how often another cell became the strongest

    @property
    def frames_found(self) -> int:
        return sum(cell.mib_ok for cell in self.cells)

    def own_lines(self) -> list[str]:
        heard = f"{self.frames_received:,} of {self.frames_expected:,} heard"
        return [f"{'Frames':<12}{heard}, {self.frames_received - self.frame_errors:,} with a MIB"]

    def own_tables(self) -> list[Listing]:
        return [Listing("Cells", _HEADINGS, [cell.row() for cell in self.cells])]


def _text(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
