"""The signals in MNE's browser: look, mark, and see what mending did."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QGraphicsView, QPushButton, QVBoxLayout, QWidget

from mne_zerolag.connectivity._compute_pli import default_pli_fmax
from mne_zerolag.preparation._check import diagnose
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._mending import mend_as_stream
from mne_zerolag.sensors._channels import pick_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.spectral._stream import loads_on_demand
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import warning_listener
from mne_zerolag.viz._style import MENDED

from ._controls import Choice, plain_label
from ._document import pages_for
from ._messages import WARNING_COLOUR
from ._page import Page
from ._script import Code, call, script
from ._session import Session, Setup, Span, data_names, data_types
from ._worker import Worker, run_events_while

_VIEWS = {
    "As recorded": "recorded",
    "As analysed": "analysed",
    "What mending took": "removed",
}
_HOW = (
    "Click a name or a trace to mark the channel bad. To mark a span, press A, choose "
    "a description that starts with BAD, and drag. A click on an epoch drops it."
)
_KEY = "Pink: mended. Brown: a check warns of it. Grey: marked bad."
_NEW_MARK = "BAD_marked"
_OVERVIEW_PIXELS = 36
_SECONDS_FOR_SCALE = 20


@loads_on_demand
@dataclass(eq=False)
class _Checked:
    """A recording as it is analysed, what is known of it, and how to repeat that."""

    inst: Recording
    code: list[str]
    findings: list[Finding] | None = None
    log: CleaningLog | None = None
    notes: list[str] = field(default_factory=list)


class SignalsPage(Page):
    """One browser at a time, on a copy. Its marks are read when it closes.

    MNE promises no more than that, so leaving the page closes it.
    """

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.browser: Any = None
        #: The copy that the browser has, and what it was before any marks.
        self.shown: Any = None
        self._before: tuple[set[str], list[Span], np.ndarray] | None = None
        self._checked: _Checked | None = None
        self._asked: tuple[Setup, str] | None = None
        self.panel.add_heading("Signals")
        self.view = self.panel.add(
            None,
            Choice(_VIEWS),
            "As analysed is after mending, with the chosen condition or events. What "
            "mending took is the recording less the mended one, on the same scale.",
        )
        self.panel.add(None, plain_label(_HOW))
        self.panel.add(None, plain_label(_KEY))
        self.notes.setMinimumHeight(200)
        self.panel.add(None, self.notes)
        self.use = QPushButton("Use my marks", clicked=lambda: self.run())
        self.use.setToolTip(
            "Check and mend again. Going to another page uses them too."
        )
        self.footer.addWidget(self.use)
        self.notices.details.hide()
        self._holder, self._waiting = QWidget(), plain_label()
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = QVBoxLayout(self._holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._waiting)
        self.set_views(self._holder)
        self.view.activated.connect(lambda: self.run())

    def run(self) -> None:
        """Take the marks, and show the recording again."""
        self.leave()
        self.enter()

    def enter(self) -> None:
        """Open the browser on the present choices."""
        wanted = (self.session.setup, self.view.value())
        if wanted == self._asked:
            return
        self.leave()
        self._asked = setup, view = self.session.setup, self.view.value()
        self._waiting.setText("Checking the recording…")
        self.worker.run(
            "Reading the signals",
            lambda: _signals(self.session, setup, view),
            lambda found: self._open(*found) if self._asked == (setup, view) else None,
            on_stop=self._stop,
        )

    def leave(self) -> None:
        """Close the browser, and hand its marks to the session."""
        self._asked = None
        if self.browser is not None:
            self._close_browser()
            self.session.set(**self._marks())

    def script(self) -> str | None:
        """Return Python that marks and mends the recording."""
        self.run()
        run_events_while(lambda: self.worker.busy)
        return (
            None
            if self._asked is None or not self._checked
            else script(self._checked.code)
        )

    def result(self) -> Any:
        """Return the log of the mending."""
        return None if self._checked is None else self._checked.log

    def release(self) -> None:
        """Close the browser."""
        if self.browser is not None:
            self._close_browser()

    def _stop(self) -> None:
        self._asked = None
        self._waiting.setText("Nothing to show. Choose another view, or Use my marks.")

    def _open(
        self, inst: Recording, checked: _Checked, scale: float, warnings: list[str]
    ) -> None:
        self.shown, self._checked, self.warnings = inst, checked, warnings
        self.show_checks(checked.findings, checked.log, checked.notes)
        names = data_names(inst.info)
        options: dict[str, Any] = {
            "scalings": dict.fromkeys(inst.get_channel_types(names), scale),
            "n_channels": min(20, len(inst.ch_names)),
            **{"show": False, "splash": False, "precompute": False},
        }
        if isinstance(inst, mne.BaseEpochs):
            self._before = set(inst.info["bads"]), [], inst.events[:, 0].copy()
            options |= {"n_epochs": min(10, len(inst)), "picks": "all"}
        else:
            self._before = set(inst.info["bads"]), _spans(inst), np.arange(0)
            remarks = self.session.remarks
            colours = {
                name: WARNING_COLOUR if "⚠" in remark else MENDED
                for name, remark in remarks.items()
            }
            options |= {"color": colours or None, "proj": False, "clipping": None}
        with mne.use_log_level("warning"), mne.viz.use_browser_backend("qt"):
            self.browser = inst.plot(**options)
        self.browser.setWindowFlags(Qt.WindowType.Widget)
        self.browser.statusBar().setSizeGripEnabled(False)
        for view in self.browser.findChildren(QGraphicsView):
            if type(view).__name__ == "OverviewBar":  # it takes a tenth of the screen
                view.setFixedHeight(_OVERVIEW_PIXELS)
        self.browser.gotClosed.connect(self._reopen)
        self._waiting.hide()
        self._holder.layout().addWidget(self.browser)
        self.browser.show()
        self.browser.setFocus()

    def _reopen(self) -> None:
        """Go on after the browser has closed itself, as it does on Esc."""
        if self.browser is not None:
            self.browser = self._asked = None
            self.session.set(**self._marks())
            QTimer.singleShot(0, self.enter)

    def _close_browser(self) -> None:
        browser, self.browser = self.browser, None
        with mne.use_log_level("warning"):
            browser.close()
        self._waiting.clear()
        self._waiting.show()

    def _marks(self) -> dict[str, Any]:
        """Return the session's marks, changed by what the user did in the browser."""
        assert self._before is not None
        (bads, spans, samples), inst = self._before, self.shown
        setup, content = self.session.setup, self.document.content
        now = set(inst.info["bads"])
        added, removed = set(setup.added), set(setup.removed)
        if isinstance(inst, mne.BaseEpochs):
            dropped = np.setdiff1d(samples, inst.events[:, 0])
            if isinstance(content, mne.BaseEpochs):
                removed |= set(
                    np.flatnonzero(np.isin(content.events[:, 0], dropped)).tolist()
                )
            else:
                onsets = dropped / inst.info["sfreq"] + inst.tmin
                length = float(inst.tmax - inst.tmin)
                added |= {Span(float(onset), length, _NEW_MARK) for onset in onsets}
        else:
            gone = set(spans) - set(_spans(inst))
            added = (added - gone) | (set(_spans(inst)) - set(spans))
            removed |= {row for row, one in enumerate(_spans(content)) if one in gone}
        bads = set(setup.bads) - (bads - now) | (now - bads)
        return {"bads": map(str, bads), "added": added, "removed": removed}


def _spans(raw: mne.io.BaseRaw) -> list[Span]:
    """Return the annotations, rounded so that a copy's compare equal."""
    marks = raw.annotations
    columns = marks.onset.round(6), marks.duration.round(6), marks.description
    return [
        Span(float(onset), float(length), str(text), tuple(map(str, names)))
        for onset, length, text, names in zip(*columns, marks.ch_names, strict=True)
    ]


def _signals(
    session: Session, setup: Setup, view: str
) -> tuple[Recording, _Checked, float, list[str]]:
    """Return a copy to browse, its checks, a scale for it, and any warnings."""
    recorded, warnings = session.marked(setup.whole()), list[str]()
    with warning_listener(warnings.append):
        try:
            checked = _check(session, setup.whole() if view == "removed" else setup)
        except ValueError as error:
            # Marks that leave nothing to analyse must still be open to change.
            if view != "recorded":
                raise
            checked = _Checked(recorded, session.marking_code(setup))
            warnings.append(str(error))
    if view == "recorded":
        inst = recorded.copy()
    elif view == "analysed":
        inst = checked.inst.copy()
    else:
        inst = _difference(recorded, checked.inst)
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    return inst, checked, _scale(recorded), warnings


def _check(session: Session, setup: Setup) -> _Checked:
    if "scalp" in pages_for(session.document.content):
        ready = session.ready(setup)
        own, code = ready.prepared, session.preparing_code(ready)
        return _Checked(own.segments.stream, code, own.findings, own.log, own.notes)
    # Intracranial contacts are of several types, and their study has its own range.
    inst, code = session.marked(setup), session.marking_code(setup)
    bands = {"all": (5.0, default_pli_fmax(inst.info))}
    options: dict[str, Any] = {"bands": bands, "picks": data_types(inst.info)}
    if not setup.mend:
        segments = Segments(inst, pick_names(inst.info, options["picks"]))
        return _Checked(inst, code, diagnose(segments, None, bands).findings())
    mended, log = mend_as_stream(inst, duration=1.0, **options)
    code.append(call("mended, log = zl.mend_recording", Code("inst"), **options))
    return _Checked(mended, code, log.findings, log)


def _difference(recorded: Recording, mended: Recording) -> Recording:
    """Return what mending took out, with the spans that it marked."""
    is_raw = isinstance(mended, mne.io.BaseRaw)
    size = mended.info["nchan"] * len(mended.times) * (1 if is_raw else len(mended))
    require_memory(24.0 * size, "What mending took", "Open a part, with --tmax")
    if not is_raw:
        recorded = recorded[np.isin(recorded.events[:, 0], mended.events[:, 0])]
    whole = recorded.get_data(verbose="error")
    return (
        mended.copy()
        .load_data()
        .apply_function(
            lambda own: whole - own, "all", channel_wise=False, verbose="error"
        )
    )


def _scale(inst: Recording) -> float:
    """Return an amplitude that suits the typical channel."""
    names = data_names(inst.info)
    if isinstance(inst, mne.BaseEpochs):
        data = inst.get_data(names, item=slice(10), verbose="error")
    else:
        stop = min(inst.n_times, round(_SECONDS_FOR_SCALE * inst.info["sfreq"]))
        data = inst.get_data(names, stop=stop, verbose="error")
    spread = np.median(np.nan_to_num(data).std(axis=-1))
    return float(f"{3 * spread:.1g}") or 2e-5
