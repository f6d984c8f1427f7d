"""What the user is told: errors, warnings, and what the checks found."""

import html
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import TracebackType
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QTabWidget,
    QTextBrowser,
)

from mne_zerolag.sensors._findings import Finding, caveat, is_fault

from ._controls import plain_label, plain_tip

# The library raises these with a message that names the cause and the remedy.
_EXPLAINED = (ValueError, TypeError, OSError, MemoryError, ImportError)
WARNING_COLOUR = "#b45309"
_LONGEST = 700
_MOST_LINES = 6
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


def _section(heading: str, texts: Iterable[str], colour: str | None = None) -> str:
    items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
    style = f' style="color:{colour}"' if colour else ""
    return f"<b{style}>{html.escape(heading)}</b><ul>{items}</ul>" if items else ""


class _Line(QLabel):
    """One line of text that ends in an ellipsis where there is no room."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, indent=6)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.whole = ""

    def show_text(self, text: str, background: str) -> None:
        self.whole = text
        self.setToolTip(plain_tip(text))
        self.setStyleSheet(f"_Line {{ background: {background}; color: black }}")
        self.resizeEvent(None)

    def resizeEvent(self, event: Any) -> None:
        mode, room = Qt.TextElideMode.ElideRight, self.width() - 12
        self.setText(self.fontMetrics().elidedText(self.whole, mode, room))


class Notices(QFrame):
    """The line over a page's views: out of date, faults left, and what was mended.

    It cannot be dismissed, and keeps its height so that the views need not move.
    """

    details_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.outdated, self.checks = _Line(), _Line()
        self.details = QPushButton("Notes", clicked=self.details_wanted, flat=True)
        self.details.setToolTip("What the checks found and what was mended, in full")
        self.setFixedHeight(self.fontMetrics().height() + 8)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 1)
        layout.setSpacing(1)
        for widget, share in ((self.outdated, 1), (self.checks, 1), (self.details, 0)):
            layout.addWidget(widget, stretch=share)
        self.set_outdated([])

    def set_outdated(self, changes: Sequence[str], next_step: str = "") -> None:
        """Name the choices that what is on show does not follow yet."""
        text = f"Out of date: {', '.join(changes)} changed. {next_step}"
        self.outdated.show_text(text if changes else "", "#fca5a5")
        self.outdated.setVisible(bool(changes))

    def set_checks(
        self,
        findings: Sequence[Finding] | None,
        mended: str,
        warnings: Sequence[str],
    ) -> None:
        """Sum up the faults that are left, the mending and any other warnings."""
        left = caveat(findings or [])
        parts = [f"⚠ {left[0].upper()}{left[1:]}."] if left else []
        # A limit of the test, such as little power, is no fault but must show too.
        limits = [
            one.message
            for one in findings or ()
            if one.severity == "warning" and not is_fault(one)
        ]
        parts += [f"⚠ {text}" for text in dict.fromkeys([*limits, *warnings])]
        colour = "#fef3c7" if parts else "#e8eefa"
        if mended:
            parts.append(mended)
        if findings is not None and not parts:
            parts = ["The checks found no fault."]
        self.checks.show_text("  ".join(parts), colour)


class NotesView(QTextBrowser):
    """Findings, mending and assumptions in full, the warnings first."""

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
        mended: Sequence[str],
        warnings: Sequence[str],
        notes: Sequence[str],
        about: Sequence[str],
    ) -> None:
        """Show them. ``findings`` is ``None`` if there were no checks."""
        faults, remarks = (
            [f.message for f in findings or () if (f.severity == "warning") == wanted]
            for wanted in (True, False)
        )
        if findings is not None and not findings:
            remarks = ["No fault is left." if mended else "The checks found nothing."]
        faults = list(dict.fromkeys([*faults, *warnings]))
        self.titled.emit(f"Notes ({len(faults)} ⚠)" if faults else "Notes")
        self.setHtml(
            _section("Warnings", faults, WARNING_COLOUR)
            + _section("Mended", mended)
            + _section("Checks", remarks)
            + _section("Assumed", notes)
            + _section("What the result means", about)
        )


class Summary(QTextBrowser):
    """A result's own sentences, the first in bold."""

    def __init__(self, waiting: str = "") -> None:
        super().__init__(openLinks=False, frameShape=QFrame.Shape.NoFrame)
        self.setMinimumHeight(2 * self.fontMetrics().height())
        self.setPlainText(waiting)

    def fit_to_text(self) -> None:
        """Be as tall as the text from now on, up to a few lines."""

        def resize(size: Any) -> None:
            most = _MOST_LINES * self.fontMetrics().lineSpacing() + 8
            self.setFixedHeight(min(round(size.height()) + 2, most))

        self.document().documentLayout().documentSizeChanged.connect(resize)

    def set_sentences(self, sentences: Sequence[str], left: str = "") -> None:
        """Show them, with the faults that are left straight after the first."""
        first, *rest = sentences
        # Some results end with the same caveat.
        rest = [html.escape(one) for one in rest if not (left and left in one)]
        is_new = bool(left) and left not in first
        doubt = f' <b style="color:{WARNING_COLOUR}">⚠ {html.escape(left)}.</b>'
        self.setHtml(
            "<br>".join([f"<b>{html.escape(first)}</b>{doubt * is_new}", *rest])
        )
