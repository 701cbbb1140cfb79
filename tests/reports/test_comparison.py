"""In a report of several runs, every curve can be identified and every number read."""

import re

import pytest

import hilbench
from hilbench.plots.drive import LOOKS
from hilbench.reports.figures import entries_of, figures
from hilbench.reports.labels import short_names
from tests.reports.drives import LINK, drawing, show

RECEIVERS = ["w-ble", "one-tap", "ble"]
NAMES = [f"Ring road north, roof antenna, second day, pass {at}, long cable" for at in "ABCDE"]
CUT_OFF = """cells => cells.filter(cell => cell.checkVisibility() && (
    cell.getBoundingClientRect().right > innerWidth || cell.scrollWidth > cell.clientWidth + 1
)).map(cell => cell.textContent)"""


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    """Each has the same three receivers, in another order."""
    folder = tmp_path_factory.mktemp("five")
    for at, name in enumerate(NAMES):
        receivers = ",".join(RECEIVERS[at % 3 :] + RECEIVERS[: at % 3])
        link = LINK | {"snr_db": 8 + at, "receivers": receivers}
        hilbench.run(seconds=0.5, name=name, out=folder / str(at), **link)
    return folder


def drawn_looks(svg):
    """The colour and shape of the markers of each curve."""
    shapes = {f"#{path.get('id')}": path.get("d") for path in svg.iterfind(".//{*}path[@id]")}
    found = []
    for use in svg.iterfind(".//{*}g[@clip-path]/{*}use"):
        colour = re.search(r"#\w{6}", use.get("style"))[0]
        found.append((colour, shapes[use.get("{http://www.w3.org/1999/xlink}href")]))
    return list(dict.fromkeys(found))


def test_five_runs_with_three_receivers_and_long_names(page, five, tmp_path):
    show(page, five, tmp_path / "r.html")
    headings = page.locator("#results .run")
    assert headings.all_inner_texts() == [f"{at}. {name}" for at, name in enumerate(NAMES, 1)]
    colours = [key.get_attribute("fill") for key in headings.locator("polygon").all()]
    titles = page.locator("figcaption").all_inner_texts()
    assert titles[:3] == [f"BER over time: {receiver}" for receiver in RECEIVERS]
    for figure in page.locator("figure").all():
        legend = figure.locator(".legend li").all_inner_texts()
        assert [entry[:11] for entry in legend] == [
            f"{n}. …pass {'ABCDE'[n - 1]}," for n in range(1, 6)
        ]
        assert [key.get_attribute("fill") for key in figure.locator("polygon").all()] == colours
        looks = drawn_looks(drawing(figure))
        assert [colour for colour, _ in looks] == colours
        assert len({shape for _, shape in looks}) == len(set(colours)) == 5
    whose = page.locator("figure", has_text="Known EVM").locator("li").all_inner_texts()
    assert [re.search(r"\((.*)\)", entry)[1] for entry in whose] == (RECEIVERS * 2)[:5]

    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width in (320, 375, 768, 1181, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator("#results td, #differing td, .legend li").evaluate_all(CUT_OFF) == []
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_no_look_occurs_twice_in_a_figure_of_many_runs(five, monkeypatch):
    monkeypatch.setattr("hilbench.reports.figures.curves_svg", lambda *_, **__: b"")
    count = 2 * len(LOOKS) + 1
    pictures = figures(entries_of([hilbench.load_run(five / "0")] * count))
    assert all(len(dict(p.legend)) == len({look for _, look in p.legend}) for p in pictures)
    named = [name for p in pictures if p.title == "BER over time: ble" for name, _ in p.legend]
    assert [int(name.partition(".")[0]) for name in named] == list(range(1, count + 1))


@pytest.mark.parametrize(
    "names, expected",
    [
        (["x" * 40 + "1", "x" * 40 + "2"], ["…xxxxxxxx1", "…xxxxxxxx2"]),
        (
            ["campaign_2026_north_roof_gain_" + gain for gain in ("100", "105")],
            ["…gain_100", "…gain_105"],
        ),
        (
            ["A drive on the ring road in the rain", "A drive on the ring road"],
            ["…ring road in the rain", "…ring road"],
        ),
        ([NAMES[0], "Another"], [NAMES[0], "Another"]),
    ],
)
def test_names_lose_only_what_they_share(names, expected):
    assert short_names(names) == expected
