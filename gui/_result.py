"""Any saved result that has no page of its own: its sentences, picture and table."""

from typing import Any

from ._figure import FigureHolder
from ._messages import Summary
from ._page import Exportable, Page, split
from ._script import script
from ._session import Session
from ._table import TableView
from ._worker import Worker


class ResultPage(Page):
    """Shows what every result answers to: describe, plot and to_data_frame."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.summary, self.picture, self.rows = Summary(), FigureHolder(), TableView()
        self.panel.parentWidget().hide()
        self.tabs.addTab(self.rows, "Table")
        self.notes.add_to(self.tabs)
        findings = getattr(content, "findings", None)
        self.show_checks(
            findings if isinstance(findings, list) else None,
            getattr(content, "cleaning", None),
            getattr(content, "notes", ()),
        )
        self.notices.setVisible(bool(self.notices.checks.whole))
        self.summary.set_sentences(content.describe(), self.caveat)
        if hasattr(content, "to_data_frame"):
            self.rows.set_frame(content.to_data_frame())
        self._draw(content)
        left = split("result left", (self.summary, 1), (self.tabs, 3), vertical=True)
        self.set_views(split("result", (left, 2), (self.picture, 3)))

    def _draw(self, content: Any) -> None:
        if not hasattr(content, "plot"):
            self.picture.view.show_message("This result has no picture.")
            return
        try:
            self.picture.set_figure(content.plot(show=False))
        except ValueError as error:  # an older file can lack what the picture needs
            self.picture.view.show_message(str(error))

    def run(self) -> None:
        """Refuse: a result holds no recording."""
        raise ValueError("Run needs the recording. Open it in place of the result.")

    def result(self) -> Any:
        """Return what is open."""
        return self.document.content

    def figures(self) -> dict[str, Exportable]:
        """Return the picture."""
        return {"Picture": self.picture.view}

    def script(self) -> str:
        """Return Python that gives the same."""
        calls = {
            "to_data_frame": "table = result.to_data_frame()",
            "plot": "result.plot()",
        }
        content = self.document.content
        lines = [line for name, line in calls.items() if hasattr(content, name)]
        load = self.document.load_code("result")
        return script([load, 'print(*result.describe(), sep="\\n")', *lines])
