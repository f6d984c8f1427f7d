import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mne_zerolag as zl
from mne_zerolag.report import _write
from mne_zerolag.report._methods import preparation_methods
from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import Doubt

AWKWARD = "O'Neil & <b>co"


def swap(*channels):
    return zl.Finding("swap", "warning", list(channels), f"Swap {channels} back.")


def html_of(page):
    return "".join(page.report.html)


def trust_of(findings, doubts=()):
    page = Page("A study", findings)
    page.add_verdict(["Found."], next_step="Publish.", doubts=doubts)
    return re.search(
        r"Trust: (\w+).*Next step.</b> (\w+)", html_of(page), re.S
    ).groups()


def test_trust_and_the_next_step_follow_the_doubts():
    note = zl.Finding("noisy", "note", ["T7"], "Noisy.")
    blind = zl.Finding("little power", "warning", [], "Gamma is blind.")
    assert trust_of([note]) == ("good", "Publish")
    assert trust_of([zl.Finding("unchecked", "note", [], "No places.")])[0] == "limited"
    assert trust_of([blind]) == ("limited", "Publish")
    assert trust_of([], [Doubt("Few.", "Add more.")]) == ("limited", "Add")
    assert trust_of([swap("F3")], [Doubt("Few.", "Add more.")]) == ("low", "Apply")
    clean = {f"s{number}": [] for number in range(10)}
    assert trust_of(clean | {"s0": [swap("F3")]})[0] == "limited"
    assert trust_of(clean | dict.fromkeys("abcd", [swap("F3")]))[0] == "low"


def test_like_warnings_make_one_box_that_loses_none():
    page = Page("A cohort", {f"s{n}": [swap(f"E{n}")] for n in range(10)} | {"z": []})
    page.add_findings()
    html = html_of(page)
    assert html.count("alert-danger") == 1 and "swapped labels in 10 of 11" in html
    assert all(f"E{number}" in html for number in range(10))


@pytest.mark.parametrize(
    ("column", "beside"),
    [("p", 1), ("p_corrected", 1), ("p, alpha", 1), ("pairs", 0), ("group", 0)],
)
def test_faults_stand_beside_p_values_only(column, beside):
    page = Page("A study", [swap("F3", "P4")])
    page.add_table(pd.DataFrame({column: [0.01]}), "Table")
    assert html_of(page).count("swapped labels (F3, P4)") == beside


def test_text_is_escaped_exactly_once(tmp_path):
    page = Page(AWKWARD, [zl.Finding(AWKWARD, "warning", [AWKWARD], AWKWARD)])
    page.add_verdict([AWKWARD], next_step=AWKWARD, mended=AWKWARD, figure=Figure())
    page.add_findings()
    page.add_log(zl.CleaningLog({AWKWARD: ["flat"]}))
    page.add_table(pd.DataFrame({"p": [AWKWARD]}), AWKWARD, section=f"In {AWKWARD}")
    page.report.save(tmp_path / "page.html", open_browser=False)
    html = (tmp_path / "page.html").read_text()
    assert "<b>co" not in html
    assert unescape(html).count("O'Neil") == unescape(html).count(AWKWARD) > 8
    assert "Neil &amp;amp;" not in html


def test_the_methods_say_and_cite_only_what_was_done():
    logs = [zl.CleaningLog({"C3": ["flat"]}), zl.CleaningLog(drift_cutoff=0.0), None]
    page = Page("A cohort")
    page.add_methods([preparation_methods(logs, 3)])
    html = html_of(page)
    assert "drift was removed in 1 of 3" in html and "line noise" not in html
    assert re.findall(r"<li>(\w+)", html) == ["Gramfort", "Perrin"]


def test_figure_files_are_replaced_as_a_set(tmp_path, monkeypatch):
    def write(titles, **options):
        page = Page("A study")
        for title in titles:
            fig = Figure((2, 2))
            fig.subplots().plot(np.arange(5000), ".")
            page.add_figure(fig, title)
        monkeypatch.setattr(_write, "_build", lambda _: page)
        zl.write_report(swap("F3"), tmp_path, **options)
        return sorted(path.name for path in (tmp_path / "figures").iterdir())

    assert write(["../One", "Two"]) == ["01-one.svg", "02-two.svg"]
    assert (tmp_path / "figures" / "01-one.svg").stat().st_size < 100_000
    (tmp_path / "figures" / "03-mine.svg").write_text("my own")
    with pytest.raises(FileExistsError):
        write(["Three"])
    assert write(["Two"], figures="pdf", overwrite=True) == [
        "01-two.pdf",
        "03-mine.svg",
    ]
    assert (tmp_path / "figures" / "01-two.pdf").read_bytes().startswith(b"%PDF")


def test_a_linked_page_comes_and_goes_with_its_figures(tmp_path, monkeypatch):
    def write(linked):
        page, fig = Page("A study"), Figure((2, 2))
        page.add_figure(fig, "Answer")
        page.for_print.append(fig)
        page.linked = linked
        monkeypatch.setattr(_write, "_build", lambda _: page)
        zl.write_report(swap("F3"), tmp_path, overwrite=True)
        return {path.name for path in tmp_path.rglob("*.*")}

    more = {"paper.html": ("More", lambda page: page.add_figure(Figure((2, 2)), "Two"))}
    both = write(more)
    assert 'href="paper.html"' in (tmp_path / "report.html").read_text()
    assert both - write({}) == {"paper.html", "02-two.svg"}
    assert {"01-answer.png", "01-answer.pdf", "01-answer.svg"} < both
