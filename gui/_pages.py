"""The pages that a window can hold."""

from importlib import import_module

from ._page import Page

#: Each page's title, module and class. It is imported when it is first shown.
PAGES = {
    "signals": ("Signals", "._signals", "SignalsPage"),
    "connectome": ("Connectome", "._connectome", "ConnectomePage"),
    "scalp": ("Scalp", ".scalp._page", "ScalpPage"),
    "couplings": ("Couplings", "._couplings", "CouplingsPage"),
    "conditions": ("Conditions", "._conditions", "ConditionsPage"),
    "sources": ("Sources", "._sources", "SourcesPage"),
    "intracranial": ("Intracranial", "._intracranial", "IntracranialPage"),
    "folder": ("Folder", "._folder", "FolderPage"),
    "cohort": ("Cohort", "._cohort", "CohortPage"),
    "result": ("Result", "._result", "ResultPage"),
}


def page_class(key: str) -> type[Page]:
    """Import a page."""
    _, module, name = PAGES[key]
    return getattr(import_module(module, __package__), name)
