import functools
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hilbench.cli.app import build_app
from hilbench.core.errors import ConfigError
from hilbench.families.ofdm.published_model import OfdmModel
from hilbench.studies.published import STUDIES, sc_fdma, study, windows
from hilbench.studies.published.claims import near, totals
from hilbench.studies.published.lab import Lab
from hilbench.studies.published.own_references import references
from hilbench.studies.published.resampling import Estimate
from hilbench.studies.reproduce import CLAIMS_VERSION, reproduce
from hilbench.studies.workers import open_workers
from tests.helpers import json_in_process

ROOT = Path(__file__).parents[2]
SOURCES = {"published-figure", "published-statement", "formula", "own-reference"}


class HastyLab(Lab):
    """Far too few blocks: enough to run a study's code, and to decide only its plainest claims."""

    def sweep(self, profile, receivers, blocks=None, **options):
        most = {"paper-zp": 2000, "paper-mimo": 8}.get(profile, 32)
        return super().sweep(profile, receivers, min(blocks, most), **options)

    def lengthened(self, point, blocks):
        return point


@functools.cache
def hastily(name):
    return study(name)(HastyLab(open_workers(1, None, 1), True, 0, lambda *_: None))


def named(claims, words):
    [claim] = (claim for claim in claims if claim.name.endswith(words))
    return claim


def check_references_off_by_two(claims):
    """Each claim that holds against a number fails against half of it, and against twice."""
    for claim in claims:
        if claim.holds and not isinstance(claim.expected, str):
            found = Estimate(claim.measured, *(claim.interval or [claim.measured] * 2))
            for factor, holds in (1, True), (0.5, False), (2, False):
                again = near("", found, claim.expected * factor, claim.tolerance, source="formula")
                assert again.holds is holds, claim


@pytest.mark.parametrize("name", STUDIES)
def test_too_little_evidence_leaves_claims_open_and_overturns_none(name):
    panels, claims = hastily(name)
    assert panels and claims and {claim.source for claim in claims} <= SOURCES
    assert [claim for claim in claims if not claim.as_documented] == []
    assert len({claim.name for claim in claims}) == len(claims)
    check_references_off_by_two(claims)


@pytest.mark.slow
@pytest.mark.parametrize("quick, share", [(True, 0.85), (False, 0.95)], ids=["quick", "full"])
def test_most_claims_are_decided_as_documented(quick, share):
    claims = reproduce(quick=quick)
    assert [claim for claim in claims if not claim.as_documented] == []
    assert sum(claim.holds is not None for claim in claims) >= share * len(claims)
    check_references_off_by_two(claims)


def test_the_command_reports_by_source_and_passes_with_inconclusive_claims(tmp_path):
    studies = ["window-shapes", "sc-fdma-iterative", "operation-counts"]
    found = json_in_process("reproduce", *studies, "--quick", "--workers=1", "--out", tmp_path)
    assert {path.stem for path in tmp_path.glob("*.png")} == set(studies)
    assert [claim["holds"] for claim in found["claims"]].count(None) == 1
    for source in SOURCES:
        own = [claim["holds"] for claim in found["claims"] if claim["source"] == source]
        counts = {"claims": len(own), "holds": own.count(True), "inconclusive": own.count(None)}
        assert own and found["totals"][source] == counts | {"known": 0, "departs": 0}

    written = json.loads((tmp_path / "claims.json").read_text())
    assert found.items() <= written.items() and written["format"] == CLAIMS_VERSION
    claims = {claim["name"]: claim for claim in written["claims"]}
    for version in range(1, CLAIMS_VERSION + 1):
        stored = json.loads((ROOT / f"tests/formats/claims-{version}.json").read_text())
        assert stored["format"] == version and stored.keys() <= written.keys()
        for claim in stored["claims"]:
            assert claim.keys() <= claims[claim["name"]].keys()
            assert claim["holds"] == claims[claim["name"]]["holds"]


def test_the_docs_show_every_study():
    page = "".join(path.read_text() for path in (ROOT / "docs/measurements").glob("*.md"))
    figures = re.findall(r"\(\.\./figures/([\w-]+)\.png\)", page)
    for found in json_in_process("reproduce", "--list")["studies"]:
        assert found["name"] in figures and found["title"]
        assert (ROOT / "docs/figures" / f"{found['name']}.png").is_file()


def test_each_page_of_studies_leads_to_its_source():
    sources = (ROOT / "docs/reference/published.md").read_text().partition("## Sources")[2]
    for page in (ROOT / "docs/measurements").glob("published-*.md"):
        assert "published.md#sources" in page.read_text()
        profile = page.stem.replace("published", "paper")
        citation = re.search(rf"^\|`{profile}`.*", sources, re.MULTILINE)[0]
        assert re.search(r'".+"', citation) or "title and year are not confirmed" in citation


def test_a_broken_receiver_departs(monkeypatch):
    without_feedback = replace(OfdmModel.offered["w-ble"], name="w-bdfe")
    monkeypatch.setitem(OfdmModel.offered, "w-bdfe", without_feedback)
    claims = reproduce("ofdm-windowed", quick=True, seed=17, workers=1)  # no other test's seed
    departed = [claim for claim in claims if not claim.as_documented]
    assert len(departed) >= 8 and all("w-bdfe" in claim.name for claim in departed)
    assert all(claim.holds for claim in claims if "w-bdfe" not in claim.name)


def test_a_departure_fails_the_command(monkeypatch):
    wrong = [row._replace(value=row.value + 0.005) for row in references("window-ratio")]
    monkeypatch.setattr(windows, "references", lambda table: wrong)
    done = CliRunner().invoke(build_app(), ["reproduce", "window-ratio", "--workers=1"])
    assert done.exit_code == 1 and re.search("DEPARTS +window-ratio: reference ratio", done.output)
    assert re.search(r"^own-reference +4 +0 +0 +0 +4$", done.output, re.MULTILINE)


def test_no_errors_on_either_side_show_nothing():
    claims = [claim for claim in hastily("cdma-32-users").claims if claim.expected == 0]
    assert claims and all(claim.holds is None for claim in claims)


def test_the_gaps_tell_the_two_antenna_receivers_apart():
    rows, tolerance = references("sc-fdma-2"), sc_fdma._TOLERANCES_DB[2]
    for row in rows:
        rivals = [other for other in rows if other.values == row.values]
        assert [other for other in rivals if row.claim("", other.value, tolerance).holds] == [row]


def test_the_published_limits_and_costs_hold():
    limit = named(hastily("sc-fdma-limits").claims, "form of wl-zf-dfe-ideal, rx_antennas 1, dB")
    assert (limit.expected, limit.holds, limit.source) == (1.17, True, "published-figure")
    assert not any(claim.known_deviation for claim in hastily("sc-fdma-gaps").claims)
    assert named(hastily("window-equalizers").claims, "hurts the serial equalizer, at 30 dB").holds
    costs = totals(hastily("operation-counts").claims)
    assert (costs["formula"]["holds"], costs["published-figure"]["holds"]) == (18, 2)


@pytest.mark.parametrize(
    "name, panel, curves",
    [
        ("estimation-ber", 1, ["w-bdfe q 1", "w-bdfe q 2", "w-bdfe q 4"]),
        ("window-equalizers", 0, ["serial-mmse", "full-block"]),
        ("mimo-band-width", 0, ["full-block"]),
        ("zp-precoders", 0, ["zf-dfe precoder ofdm", "zf-dfe precoder identity"]),
    ],
)
def test_figures_have_the_sources_curves(name, panel, curves):
    drawn = hastily(name).panels[panel].curves
    assert set(curves) <= {f"{curve.name} {curve.variant}".strip() for curve in drawn}


def test_bad_input_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="Did you mean 'window-shapes'"):
        reproduce("window-shape")
    (tmp_path / "claims.json").write_text("mine")
    with pytest.raises(ConfigError, match="--force"):
        reproduce("window-shapes", out=tmp_path)
