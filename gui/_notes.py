"""What the checks found, and what was assumed on reading."""

import html
from collections.abc import Iterable, Sequence

from qtpy.QtWidgets import QTextBrowser

from mne_zerolag.sensors._findings import Finding

WARNING_COLOUR = "#d97706"


def _section(heading: str, texts: Iterable[str], colour: str | None = None) -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    style = f' style="color:{colour}"' if colour else ""
    return f"<b{style}>{html.escape(heading)}</b><ul>{items}</ul>" if items else ""


class NotesView(QTextBrowser):
    """Findings and reading notes, the warnings first."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setIndentWidth(16)

    def set_notes(
        self,
        findings: Sequence[Finding] | None,
        notes: Sequence[str],
        about_test: Sequence[str] = (),
    ) -> None:
        """Show them. ``findings`` is ``None`` if the checks have not run."""
        warnings, remarks = (
            [f.message for f in findings or () if (f.severity == "warning") == wanted]
            for wanted in (True, False)
        )
        if findings is None:
            remarks = ["The checks have not run."]
        elif not findings:
            remarks = ["The checks found nothing."]
        self.setHtml(
            _section("Warnings", warnings, WARNING_COLOUR)
            + _section("Checks", remarks)
            + _section("Assumed on reading", notes)
            + _section("What the test means", about_test)
        )
