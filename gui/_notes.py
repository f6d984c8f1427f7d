"""What the checks found, and what was assumed on reading."""

import html
from collections.abc import Iterable, Sequence
from functools import partial

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QTabWidget, QTextBrowser

from mne_zerolag.sensors._findings import Finding

WARNING_COLOUR = "#d97706"


def _section(heading: str, texts: Iterable[str], colour: str | None = None) -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    style = f' style="color:{colour}"' if colour else ""
    return f"<b{style}>{html.escape(heading)}</b><ul>{items}</ul>" if items else ""


def warnings_of(findings: Sequence[Finding] | None) -> list[Finding]:
    """Return the findings that are warnings."""
    return [finding for finding in findings or () if finding.severity == "warning"]


def alert(warnings: Sequence[Finding]) -> str:
    """Give the first of some warnings, and say where the others are."""
    more = f" Notes has {len(warnings) - 1} more." * (len(warnings) > 1)
    return warnings[0].message + more


class NotesView(QTextBrowser):
    """Findings and reading notes, the warnings first."""

    titled = Signal(str)

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setIndentWidth(16)

    def add_to(self, tabs: QTabWidget) -> None:
        """Become a tab whose title counts the warnings."""
        self.titled.connect(partial(tabs.setTabText, tabs.addTab(self, "Notes")))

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
        self.titled.emit(f"Notes ({len(warnings)} ⚠)" if warnings else "Notes")
        self.setHtml(
            _section("Warnings", warnings, WARNING_COLOUR)
            + _section("Checks", remarks)
            + _section("Assumed on reading", notes)
            + _section("What the test means", about_test)
        )
