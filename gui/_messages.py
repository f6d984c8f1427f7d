"""What the user is told: errors, warnings, and what the checks found."""

import html
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import TracebackType

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QTabWidget,
    QTextBrowser,
)

from mne_zerolag.sensors._findings import Finding

from ._controls import plain_label

# The library raises these with a message that names the cause and the remedy.
_EXPLAINED = (ValueError, TypeError, OSError, MemoryError, ImportError)
_LONGEST = 700
_STYLE = "MessageBar {{ background: {} }} MessageBar > QLabel {{ color: black }}"


class MessageBar(QFrame):
    """Shows the latest error, or the warnings since it was last dismissed."""

    _open: list["MessageBar"] = []
    _outer_hook: Callable[..., object] = sys.__excepthook__

    def __init__(self) -> None:
        super().__init__(visible=False)
        #: The error on show, if any.
        self.error: BaseException | None = None
        self._lines: list[str] = []
        self.label = plain_label()
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._copy = QPushButton("Copy details", clicked=self._copy_details)
        self.dismiss_button = QPushButton("Dismiss", clicked=self.dismiss)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 3, 8, 3)
        layout.addWidget(self.label, stretch=1)
        layout.addWidget(self._copy)
        layout.addWidget(self.dismiss_button)

    def show_error(self, error: BaseException) -> None:
        """Show an error in place of everything else."""
        text = str(error)
        if not (text and isinstance(error, _EXPLAINED)):
            text = f"{type(error).__name__}: {text}"
        self.error, self._lines = error, [text]
        self._show()

    def show_warning(self, text: str) -> None:
        """Add a line."""
        if text not in self._lines:
            self._lines.append(text)
        self._show()

    def dismiss(self) -> None:
        """Hide the bar."""
        self.error, self._lines = None, []
        self.label.clear()
        self.hide()

    def catch_errors(self) -> None:
        """Show exceptions from slots here. Left alone, PyQt aborts on them."""
        if sys.excepthook is not _show_uncaught:
            MessageBar._outer_hook, sys.excepthook = sys.excepthook, _show_uncaught
        self._open.append(self)

    def stop_catching(self) -> None:
        """Undo ``catch_errors``."""
        self._open.remove(self)
        if not self._open and sys.excepthook is _show_uncaught:
            sys.excepthook = MessageBar._outer_hook

    def _show(self) -> None:
        text = "\n".join(self._lines)
        self.label.setText(text[:_LONGEST] + "…" * (len(text) > _LONGEST))
        self.setStyleSheet(
            _STYLE.format("#fef3c7" if self.error is None else "#fde2e2")
        )
        self._copy.setVisible(self.error is not None or len(text) > _LONGEST)
        self.show()

    def _copy_details(self) -> None:
        details = traceback.format_exception(self.error) if self.error else []
        QApplication.clipboard().setText("\n".join([*self._lines, "".join(details)]))


def _show_uncaught(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    # An error that starts in the user's own code belongs at the user's prompt.
    module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
    ours = module.startswith(__package__) and isinstance(error, Exception)
    if not (ours and MessageBar._open):
        MessageBar._outer_hook(kind, error, trace)
        return
    active = [bar for bar in MessageBar._open if bar.isActiveWindow()]
    (active or MessageBar._open)[-1].show_error(error)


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
