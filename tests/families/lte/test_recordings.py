"""Real cells. The expected values are an independent decoder's."""

import pytest

import hilbench
from tests.families.lte.air import recording

# The rate; and a cell's identity, duplex, resource blocks, offset, MIBs and first frame.
REAL = {
    "tdd-strong.cu8": (1.92e6, 253, "tdd", 100, -41.2e3, 100, 603),
    "fdd-short.cu8": (1.92e6, 360, "fdd", 50, -49.1e3, 7, 719),
    "fdd-wide.cs8": (19.2e6, 301, "fdd", 100, 14.2e3, 8, 13),
    "fdd-two-cells.cu8": (1.92e6, 142, "fdd", 100, -42.6e3, 100, 588),
}


def cells_of(path, **options):
    return {cell.id: cell for cell in hilbench.replay(path, profile="lte", **options).cells}


@pytest.mark.parametrize("name", REAL)
def test_each_recording_gives_its_cell(name):
    rate, identity, duplex, blocks, cfo_hz, mibs, first = REAL[name]
    cells = cells_of(recording(name), rate=rate)
    cell = cells[identity]
    assert (cell.duplex, cell.ports, cell.resource_blocks) == (duplex, 2, blocks)
    assert (cell.mib_ok, cell.first_frame) == (mibs, first)
    # That decoder has only the synchronization signals of cell 142, which collide with 86's.
    assert cell.cfo_hz == pytest.approx(cfo_hz, abs=900 if identity == 142 else 120)
    assert cell.doppler_hz < 10
    assert identity != 142 or cells[86].mib_ok == 100


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_any_chunk_gives_the_same(name):
    path, rate = recording(name), REAL[name][0]
    whole = cells_of(path, rate=rate)
    for chunk in (97, 4096, 100_003, *[1] * (name == "fdd-short.cu8")):
        assert cells_of(path, rate=rate, chunk=chunk) == whole


@pytest.mark.parametrize("kind", ["ci8", "cu8"])
def test_the_noise_gives_no_cell(kind):
    assert cells_of(recording("noise.cs8"), rate=1.92e6, format=kind) == {}


@pytest.mark.parametrize("doppler_hz", [50, 150, 500])
@pytest.mark.parametrize(
    "name",
    [
        "fdd-short.cu8",
        pytest.param("fdd-wide.cs8", marks=pytest.mark.slow),
        pytest.param("fdd-two-cells.cu8", marks=pytest.mark.slow),
    ],
)
def test_a_faded_recording_reports_the_emulators_doppler(name, doppler_hz, tmp_path):
    rate, identity = REAL[name][:2]
    faded = tmp_path / "faded.sigmf-meta"
    hilbench.emulate(
        recording(name),
        faded,
        rate=rate,
        channel="eva",
        doppler_hz=doppler_hz,
    )
    summary = hilbench.replay(faded, profile="lte")
    (cell,) = (cell for cell in summary.cells if cell.id == identity)
    assert cell.doppler_hz == pytest.approx(doppler_hz, rel=0.15)
    assert summary.doppler_hz == pytest.approx(doppler_hz, rel=0.15)
