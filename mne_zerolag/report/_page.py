"""An ``mne.Report`` in which all content is text, figures and tables."""

import base64
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import matplotlib
import mne
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mne_zerolag.io._result_file import package_versions
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.report._citations import CITATIONS
from mne_zerolag.report._verdict import (
    Doubt,
    Findings,
    Merged,
    doubts_of,
    merge_findings,
    trust,
    unmended,
)
from mne_zerolag.sensors._channels import list_names

FIGURE_FORMATS = ("svg", "pdf", "png")
# Of images, and of artists with too many marks to keep as vectors.
_DPI = 120
_PRINT_DPI = 300
_MOST_MARKS = 1500
_TRUST_LOOKS = {"good": "success", "limited": "warning", "low": "danger"}
_P_COLUMN = re.compile(r"^p($|[ _,])|[ _]p$")
_STYLE = """
.zerolag-text { max-width: 56rem; }
.zerolag-table { overflow-x: auto; }
.zerolag-table table { width: auto; font-size: 0.9rem; }
.zerolag-table th, .zerolag-table td { text-align: left; padding: 0.2rem 0.7rem; }
.zerolag-verdict { font-size: 0.93rem; max-width: 75rem; }
.zerolag-verdict section { display: flex; flex-wrap: wrap; gap: 0.5rem 1.5rem; }
.zerolag-verdict section { border-top: 1px solid #dee2e6; padding-top: 0.6rem; }
.zerolag-verdict section > div { flex: 1 1 20rem; min-width: 0; }
.zerolag-verdict section > div + div { flex: 1.6 1 32rem; }
.zerolag-verdict img { max-height: 26rem; }
.zerolag-verdict .zerolag-beside > div { flex: 2.9 1 36rem; }
.zerolag-verdict .zerolag-beside > div + div { flex: 1 1 12rem; font-size: 0.85rem; }
.zerolag-verdict p, .zerolag-verdict ul { margin-bottom: 0.4rem; }
"""


class Page:
    """Builds a report. Nothing that is passed in is taken as HTML.

    Attributes
    ----------
    report : mne.Report
        What has been added so far.
    tables : dict
        Further tables for ``write_report``, by file name.
    linked : dict
        Further pages for it, by file name: a title, and what fills the page.
    for_print : list of Figure
        Those of the page's figures that it writes in all formats, PNG included.
    """

    def __init__(self, title: str, findings: Findings = ()) -> None:
        """Start a page about data in which these faults are left."""
        # MNE escapes titles itself.
        self.report = mne.Report(title=title, verbose="error")
        self.report.add_custom_css(_STYLE)
        self.tables: dict[str, pd.DataFrame] = {}
        self.linked: dict[str, tuple[str, Callable[[Page], None]]] = {}
        self.for_print: list[Figure] = []
        self._findings = findings if isinstance(findings, Mapping) else list(findings)
        self._figures: dict[str, tuple[Figure, bytes]] = {}

    def add_verdict(
        self,
        answer: Sequence[str],
        *,
        next_step: str,
        doubts: Sequence[Doubt] = (),
        grounds: Sequence[str] = (),
        mended: str = "",
        figure: Figure | None = None,
        caption: str = "",
        beside: bool = False,
    ) -> None:
        """Open the page: the answer, how far to trust it and why, and what to do.

        The first sentence of ``answer`` is the headline. The page's faults join the
        ``doubts``; ``grounds`` speak for the result, or say what it rests on. The
        gravest doubt's step takes the place of ``next_step``. With ``beside`` they
        stand next to the figure, which then fits on the first screen.
        """
        doubts = sorted(
            [*doubts_of(self._findings), *doubts], key=lambda d: not d.grave
        )
        level = trust(doubts)
        step = next((doubt.step for doubt in doubts if doubt.step), next_step)
        mending = [f"Mending and cleaning: {mended}"] * bool(mended)
        html = _paragraphs(mending, "text-muted")
        html += _paragraphs(answer[:1], "fs-5 fw-bold")
        advice = (
            f'<div class="alert alert-{_TRUST_LOOKS[level]} py-2 my-2">'
            + f"<b>Trust: {level}.</b> {escape(' '.join(grounds))}"
            + _list(doubt.reason for doubt in doubts)
            + f"</div><p><b>Next step.</b> {escape(step)}</p>"
        )
        columns = [_paragraphs(answer[1:])] if answer[1:] else []
        if figure is not None:
            columns.append(self._image(figure, "Verdict") + _caption(caption))
        looks = "zerolag-beside" if beside and figure is not None else ""
        if looks:
            html, columns = html + _paragraphs(answer[1:]), [columns[-1], advice]
        else:
            html += advice
        row = "".join(f"<div>{column}</div>" for column in columns)
        section = f'<section class="{looks}">{row}</section>'
        html = f'<div class="zerolag-verdict">{html}{section}</div>'
        self._add(html, "Verdict", None)

    def add_log(self, logs: CleaningLog | Mapping[str, CleaningLog] | None) -> None:
        """Add what mending and cleaning did to one recording, or to each of several."""
        if isinstance(logs, CleaningLog):
            logs = {"": logs}
        if not logs:
            return
        if len(logs) == 1:
            (log,) = logs.values()
            html = _list(log.describe()) + _folded(
                "Counts", _table(log.to_data_frame())
            )
        else:
            steps = pd.concat([log.to_data_frame() for log in logs.values()])
            # Recordings that needed nothing have no log, so kept epochs do not add up.
            steps = steps[steps["step"] != "Epochs kept"]
            counts = steps[steps["count"] > 0].groupby("step", sort=False)["count"]
            table = counts.agg(recordings="size", total="sum").reset_index()
            each = [f"{name}: {' '.join(log.describe())}" for name, log in logs.items()]
            html = _table(table) + _folded("Each recording", _list(each))
        self._add(html, "Mending and cleaning", None)

    def add_text(
        self,
        title: str,
        paragraphs: Iterable[str],
        *,
        section: str | None = None,
        p_values: bool = False,
    ) -> None:
        """Add paragraphs. If they hold p-values, the page's faults stand beside."""
        html = f'<div class="zerolag-text">{_paragraphs(paragraphs)}</div>'
        self._add(self._faults(p_values) + html, title, section)

    def add_table(
        self,
        table: pd.DataFrame,
        title: str,
        caption: str = "",
        *,
        section: str | None = None,
    ) -> None:
        """Add a table, without its index. The page's faults stand beside a p column."""
        p_values = len(table) > 0 and any(_P_COLUMN.search(str(c)) for c in table)
        html = self._faults(p_values) + _table(table) + _caption(caption)
        self._add(html, title, section)

    def add_figure(
        self,
        fig: Figure,
        title: str,
        caption: str = "",
        *,
        section: str | None = None,
        p_values: bool = False,
    ) -> None:
        """Add a figure. If it shows significance, the page's faults stand beside it."""
        html = self._faults(p_values) + self._image(fig, title) + _caption(caption)
        self._add(html, title, section)

    def add_findings(self, findings: Findings | None = None) -> None:
        """Add one box for each check that found something; by default, the page's."""
        merged = merge_findings(self._findings if findings is None else findings)
        boxes = "".join(_box(one) for one in merged)
        self._add(
            boxes or "<p>The checks find no fault that is left.</p>", "Checks", None
        )

    def add_methods(self, paragraphs: Sequence[str]) -> None:
        """Add text for a paper's methods, the software, and the works that it cites."""
        versions = package_versions()
        paragraphs = [
            *filter(None, paragraphs),
            f"The analysis used mne-zerolag {versions['mne-zerolag']} and MNE-Python "
            f"{versions['mne']} (Gramfort et al., 2013).",
        ]
        cited = [full for key, full in CITATIONS.items() if key in " ".join(paragraphs)]
        html = (
            _caption("Written from this run's settings, to adapt for a paper.")
            + _paragraphs(paragraphs)
            + f'<div class="small">{_list(cited)}</div>'
        )
        self._add(f'<div class="zerolag-text">{html}</div>', "Methods", None)

    def add_settings(self, settings: Mapping[str, Any]) -> None:
        """Add the settings, and the versions that drew this report."""
        html = ""
        for title, values in [("Settings", settings), ("Versions", package_versions())]:
            table = pd.DataFrame(
                {"name": list(values), "value": [str(one) for one in values.values()]}
            )
            html += _folded(title, _table(table))
        self._add(html, "Settings and versions", None)

    def make_linked(self) -> dict[str, "Page"]:
        """Draw the further pages, and link to them. Their figures join this page's."""
        pages = {}
        for name, (title, fill) in self.linked.items():
            pages[name] = page = Page(title, self._findings)
            page._figures = self._figures
            fill(page)
            link = f'<p><a href="{escape(name)}">Open {escape(name)}</a></p>'
            self._add(link, title, None)
        return pages

    def figure_files(self, suffix: str) -> dict[str, bytes]:
        """Return every figure as "svg" or "pdf", by the name of its file."""
        return {
            f"figures/{name}.{kind}": svg if kind == "svg" else _render(fig, kind)
            for name, (fig, svg) in self._figures.items()
            for kind in (FIGURE_FORMATS if fig in self.for_print else [suffix])
        }

    def _image(self, fig: Figure, title: str) -> str:
        """Draw a figure once, for the page and for its file."""
        words = "-".join(re.findall("[a-z0-9]+", title.lower()))[:60]
        name = f"{len(self._figures) + 1:02}-{words}".rstrip("-")
        _rasterize_crowds(fig)
        _lay_out(fig)
        self._figures[name] = fig, (svg := _render(fig, "svg"))
        return (
            f'<img data-figure="{name}" class="img-fluid" alt="{escape(title)}" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        )

    def _faults(self, p_values: bool) -> str:
        if not (p_values and (faults := unmended(self._findings))):
            return ""
        text = f"These p-values come from data with unmended faults: {faults}."
        return _paragraphs([text], "text-danger small zerolag-text mb-1")

    def _add(self, html: str, title: str, section: str | None) -> None:
        # A section of one item with its own name needs no second heading.
        section = None if section == title else section
        self.report.add_html(html, title, section=section, tags=())


def _render(fig: Figure, suffix: str) -> bytes:
    """Return a figure's file, which is the same for the same figure."""
    file = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(suffix)
    dpi = _PRINT_DPI if suffix == "png" else _DPI
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with matplotlib.rc_context({"svg.hashsalt": "mne-zerolag", "pdf.fonttype": 42}):
        fig.savefig(file, format=suffix, dpi=dpi, metadata=undated)
    return file.getvalue()


def _lay_out(fig: Figure) -> None:
    """Fix the layout, since saving would otherwise solve it and draw it all twice."""
    if (engine := fig.get_layout_engine()) is not None:
        FigureCanvasAgg(fig)
        engine.execute(fig)
        fig.set_layout_engine(None)


def _rasterize_crowds(fig: Figure) -> None:
    """Keep thousands of dots or lines from making a file that is slow to open."""
    for ax in fig.axes:
        for artist in ax.get_children():
            if isinstance(artist, Collection):
                marks = max(len(artist.get_paths()), len(artist.get_offsets()))  # type: ignore[arg-type]
            elif isinstance(artist, Line2D) and artist.get_marker() != "None":
                marks = len(artist.get_xydata())  # type: ignore[arg-type]
            else:
                continue
            if marks > _MOST_MARKS:
                artist.set_rasterized(True)


def _box(merged: Merged) -> str:
    looks = "danger" if merged.is_fault else "secondary"
    first, *others = (
        f"{list_names(names)}: {message}" if merged.n_recordings > 1 else message
        for message, names in merged.messages.items()
    )
    more = _folded(f"{len(others)} more like it", _list(others)) if others else ""
    return (
        f'<div class="alert alert-{looks} py-2 '
        f'zerolag-text"><b>{merged.severity.capitalize()}: {escape(merged.name)}.</b> '
        f"{escape(first)}{more}</div>"
    )


def _table(table: pd.DataFrame) -> str:
    if table.empty:
        return "<p>None.</p>"
    html = table.to_html(
        index=False,
        border=0,
        classes="table table-sm table-striped",
        float_format=_number,
        na_rep="–",
    )
    return f'<div class="zerolag-table">{html}</div>'


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _paragraphs(texts: Iterable[str], looks: str = "") -> str:
    return "".join(f'<p class="{looks}">{escape(text)}</p>' for text in texts)


def _list(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="mb-0 ps-3">{items}</ul>' if items else ""


def _folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def _caption(text: str) -> str:
    return _paragraphs([text] if text else [], "text-muted mt-2 zerolag-text")
