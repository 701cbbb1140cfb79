from pathlib import Path

import pytest

from hilbench.config.mask_file import read_mask
from hilbench.core.errors import ConfigError

FORMATS = Path(__file__).parents[1] / "formats"
HEAD = "offset_mhz,limit_dbc,rbw_khz\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, name="mask.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return read_mask(tmp_path / name)

    return from_text


@pytest.mark.parametrize("name", ["mask-1.csv", "mask-1.toml"])
def test_format_1(name):
    mask = read_mask(FORMATS / name)
    upper = (1e6, -40, 3e4), (1.5e6, -50, 3e4), (1.5e6, -45, 1e5), (2.7e6, -55, 1e5)
    assert (mask.upper, mask.unit) == (upper, "dBc")
    assert mask.lower == tuple((-offset, limit, rbw) for offset, limit, rbw in upper)
    assert (len(mask.lines), mask.span_hz) == (4, (-2.75e6, 2.75e6))


@pytest.mark.parametrize(
    "text",
    [
        "Our mask\r\n\r\nFrequency offset [MHz];Limit (dBc/30 kHz)\r\n1,5;−40\r\n3;-55,5\r\n;\r\n",
        "Limit (dBc)\tRBW (Hz)\tOffset (Hz)\tNote\n-55.5\t3e4\t3 MHz\tfar\n-40 dBc\t30k\t1.5e6\n",
        f"{HEAD}MHz,dBc,kHz\n-3,-55.5,30\n-1.5,-40,30\n1.5,-40,30\n3,-55.5,30\n",
        "offset_khz limit_dbc_per_30khz\n-1500 -40\n-3000 -55.5\n",
    ],
)
def test_as_people_save_it(read, text):
    expected = read(f"{HEAD}1.5,-40,30\n3,-55.5,30\n")
    assert read(text) == read(text, encoding="utf-16") == expected


def test_the_sides_may_differ(read):
    mask = read(
        'offset_hz = ["-2M", "-1M", "1M", "3M"]\nlimit_dbr = [-9, -8, -7, -6]\nrbw_hz = 5', "m.toml"
    )
    assert mask == (((-1e6, -8, 5), (-2e6, -9, 5)), ((1e6, -7, 5), (3e6, -6, 5)), "dBr")


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "needs a column"),
        ("offset,limit\n1,-40\n2,-50\n", "with units"),
        ("offset_mhz,limit_dbc\n1,-40\n2,-50\n", "resolution bandwidth"),
        ("offset_mhz,limit_dbm,rbw_khz\n1,-40,30\n2,-50,30\n", "Give them in dBc"),
        (f"# format 2\n{HEAD}1,-40,30\n2,-50,30\n", "format 2"),
        (f"{HEAD}1,40,30\n2,50,30\n", "as -40"),
        (f"{HEAD}1,-40,30\n", "1 points"),
        (f"{HEAD}1,-40,30\n3,-50,30\n2,-50,30\n", "out of order"),
        (f"{HEAD}1,-40,30\n2,,30\n", "limit_dbc on line 3"),
        (f"{HEAD}1,-40,0\n2,-50,0\n", "above 0 Hz"),
        (f"{HEAD}1,5,-40,30\n2,-50,30\n", "more values than headings"),
        (f"{HEAD}-1,-40,30\n1,-40,30\n2,-50,30\n", "Each side needs"),
        ("offset_khz;limit_dbc;rbw_khz\n1.500;-40;30\n2.500;-50;30\n", "thousands mark"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ConfigError, match=message):
        read(text)
