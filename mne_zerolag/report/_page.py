"""An ``mne.Report`` in which all content is text, figures and tables."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import mne
import pandas as pd
from matplotlib.figure import Figure

from mne_zerolag.io._result_file import package_versions
from mne_zerolag.sensors._findings import Finding

_DPI = 100
_STYLE = """
.zerolag-text { max-width: 56rem; }
.zerolag-table { overflow-x: auto; }
.zerolag-table table { width: auto; font-size: 0.9rem; }
.zerolag-table th, .zerolag-table td { text-align: left; padding: 0.2rem 0.7rem; }
"""


class Page:
    """Builds a report. Nothing that is passed in is taken as HTML."""

    def __init__(self, title: str) -> None:
        self.report = mne.Report(title=escape(title), verbose="error")
        self.report.add_custom_css(_STYLE)

    def add_text(
        self, title: str, paragraphs: Iterable[str], *, section: str | None = None
    ) -> None:
        """Add paragraphs."""
        html = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs)
        self._add(f'<div class="zerolag-text">{html}</div>', title, section)

    def add_table(
        self,
        table: pd.DataFrame,
        title: str,
        caption: str = "",
        *,
        section: str | None = None,
    ) -> None:
        """Add a table, without its index."""
        html = table.to_html(
            index=False,
            border=0,
            classes="table table-sm table-striped",
            float_format=_number,
            na_rep="–",
        )
        body = (
            f'<div class="zerolag-table">{html}</div>' if len(table) else "<p>None.</p>"
        )
        self._add(body + _caption(caption), title, section)

    def add_figure(
        self, fig: Figure, title: str, caption: str = "", *, section: str | None = None
    ) -> None:
        """Add a figure as a picture."""
        picture = io.BytesIO()
        fig.savefig(picture, format="png", dpi=_DPI)
        source = base64.b64encode(picture.getvalue()).decode()
        image = (
            f'<img class="img-fluid" alt="{escape(title)}" '
            f'src="data:image/png;base64,{source}">'
        )
        self._add(image + _caption(caption), title, section)

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Add what the checks found, warnings first."""
        looks = {"warning": "alert-danger", "note": "alert-info"}
        boxes = [
            f'<div class="alert {looks[one.severity]} py-2 zerolag-text">'
            f"<b>{one.severity.capitalize()}:</b> "
            f"{escape(one.message)}</div>"
            for one in sorted(findings, key=lambda one: one.severity != "warning")
        ]
        self._add("".join(boxes) or "<p>The checks found nothing.</p>", "Checks", None)

    def add_settings(self, settings: Mapping[str, Any]) -> None:
        """Add the settings, and the versions that drew this report."""
        for title, values in [("Settings", settings), ("Versions", package_versions())]:
            table = pd.DataFrame(
                {"name": list(values), "value": [str(one) for one in values.values()]}
            )
            self.add_table(table, title, section="Settings and versions")

    def _add(self, html: str, title: str, section: str | None) -> None:
        # A section of one item with its own name needs no second heading.
        section = None if section in (None, title) else escape(str(section))
        self.report.add_html(html, escape(title), section=section, tags=())


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _caption(text: str) -> str:
    return f'<p class="text-muted mt-2 zerolag-text">{escape(text)}</p>' if text else ""
