"""What the viewer remembers from one run to the next."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import QSettings
from qtpy.QtWidgets import QSplitter, QWidget

_N_RECENT = 8


class Memory:
    """The layout and recent files, in the user's settings unless switched off."""

    def __init__(self, enabled: bool) -> None:
        self._store = (
            QSettings(
                QSettings.Format.IniFormat,
                QSettings.Scope.UserScope,
                "mne-zerolag",
                "viewer",
            )
            if enabled
            else None
        )
        self._defaults: dict[str, list[int]] = {}

    def restore_window(self, window: QWidget) -> None:
        """Give a window its last place and size."""
        if geometry := self._get("geometry"):
            window.restoreGeometry(geometry)

    def keep_window(self, window: QWidget) -> None:
        """Remember a window's place and size."""
        self._set("geometry", window.saveGeometry())

    def restore_page(self, page: QWidget) -> None:
        """Give a new page's splitters their last shares."""
        for name, splitter in _splitters(page).items():
            self._defaults[name] = splitter.property("shares") or splitter.sizes()
            if state := self._get(f"splitters/{name}"):
                splitter.restoreState(state)

    def keep_page(self, page: QWidget) -> None:
        """Remember the shares of a page's splitters."""
        for name, splitter in _splitters(page).items():
            self._set(f"splitters/{name}", splitter.saveState())

    def reset_page(self, page: QWidget) -> None:
        """Give a page's splitters the shares that it was built with."""
        for name, splitter in _splitters(page).items():
            if name in self._defaults:
                splitter.setSizes(self._defaults[name])

    def recent(self) -> list[Path]:
        """Return the recent files that still exist, the latest first."""
        paths = (self._get(f"recent/{place}") for place in range(_N_RECENT))
        return [Path(path) for path in paths if path and Path(path).exists()]

    def add_recent(self, path: Path) -> None:
        """Put a file at the top of the recent ones."""
        paths = list(dict.fromkeys([path.absolute(), *self.recent()]))
        for place in range(_N_RECENT):
            self._set(
                f"recent/{place}", str(paths[place]) if place < len(paths) else ""
            )

    def folder(self) -> Path:
        """Return where file dialogs start."""
        recent = self.recent()
        return recent[0].parent if recent else Path.cwd()

    def _get(self, key: str) -> Any:
        return None if self._store is None else self._store.value(key)

    def _set(self, key: str, value: object) -> None:
        if self._store is not None:
            self._store.setValue(key, value)
            self._store.sync()


def _splitters(page: QWidget) -> dict[str, QSplitter]:
    return {s.objectName(): s for s in page.findChildren(QSplitter) if s.objectName()}
