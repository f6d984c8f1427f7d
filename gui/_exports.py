"""The files that the window writes."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtWidgets import QWidget

from mne_zerolag.io._result_file import atomic_write
from mne_zerolag.io._tables import write_table

from ._dialogs import ask_to_write
from ._memory import Memory
from ._page import Page


class Exports:
    """Asks for a name, writes, and tells the page's status line."""

    def __init__(self, parent: QWidget, memory: Memory) -> None:
        self._parent, self._memory = parent, memory
        self._folder: Path | None = None

    def result(self, page: Page) -> bool:
        """Save the result, and tell whether that was done."""
        result = page.result()
        if result is None:
            raise ValueError("There is no result to save yet. Run the analysis first.")

        def write(path: Path) -> None:
            result.save(path, overwrite=True)
            page.unsaved = False
            self._memory.add_recent(path)

        return self._write(page, "Save the result", "zerolag", [".h5"], write)

    def figure(self, page: Page, name: str) -> None:
        """Write one of the views as a picture."""
        view = page.figures()[name]
        self._write(page, "Export the figure", name.lower(), view.suffixes, view.export)

    def table(self, page: Page) -> None:
        """Write the table as it is filtered and sorted."""
        table = page.table()
        if table is None:
            raise ValueError("There is no table yet. Run the analysis first.")
        self._write(
            page,
            "Export the table",
            "pairs",
            [".csv"],
            lambda path: write_table(table, path, overwrite=True),
        )

    def script(self, page: Page) -> None:
        """Write Python that gives the numbers on screen."""
        text = page.script()
        if text is None:
            raise ValueError("There is nothing to repeat yet. Run the analysis first.")

        def write(path: Path) -> None:
            with atomic_write(path, overwrite=True) as temporary:
                temporary.write_text(text, encoding="utf-8")

        self._write(page, "Export the script", "script", [".py"], write)

    def report(self, page: Page) -> None:
        """Write the HTML report, on the thread."""
        from mne_zerolag.report._write import make_report

        result = page.reported()
        if result is None:
            raise ValueError("There is nothing to report yet. Run the analysis first.")
        path = self._ask(page, "Export the report", "report", [".html"])
        if path is None:
            return

        def write() -> None:
            report = make_report(result)
            with atomic_write(path, overwrite=True) as temporary:
                report.save(
                    temporary, open_browser=False, overwrite=True, verbose=False
                )

        page.worker.run(
            f"Writing {path.name}", write, lambda _: page.status.emit(f"Wrote {path}")
        )

    def _write(
        self,
        page: Page,
        title: str,
        ending: str,
        suffixes: Sequence[str],
        write: Callable[[Path], object],
    ) -> bool:
        path = self._ask(page, title, ending, suffixes)
        if path is not None:
            write(path)
            page.status.emit(f"Wrote {path}")
        return path is not None

    def _ask(
        self, page: Page, title: str, ending: str, suffixes: Sequence[str]
    ) -> Path | None:
        stem = Path(page.document.name).stem.removesuffix("-zerolag")
        name = re.sub(r"\W+", "-", f"{stem}-{ending}")
        folder = self._folder or self._memory.folder()
        path = ask_to_write(self._parent, title, folder / name, suffixes)
        if path is not None:
            self._folder = path.parent
        return path
